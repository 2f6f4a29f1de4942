"""Tell when stored rows were made with other versions of packages than new rows would be."""

import json
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from importlib.metadata import PackageNotFoundError, version

import numpy as np

from pipeline.identity.row_validity import RowValidity
from pipeline.messages import counted
from pipeline.store.row_index import RowIndex
from pipeline.tasks import LOADED


def upgrade_notices(row_index: RowIndex, validities: Sequence[RowValidity]) -> list[str]:
    texts: Counter[str] = Counter()
    counts = np.bincount(row_index.group[row_index.current]).tolist()
    for group, validity, count in zip(row_index.groups, validities, counts, strict=False):
        if validity.task_key and group.packages and count:
            texts[group.packages] += count
    stored: Counter[tuple[str, str]] = Counter()
    for text, count in texts.items():
        stored.update({entry: count for entry in json.loads(text).items() if not entry[1].startswith(LOADED)})
    notices = []
    for (package, then), count in stored.items():
        with suppress(PackageNotFoundError):
            if (now := version(package)) != then:
                notices.append(
                    f"{package} is now version {now}, but was {then} for {counted(count, 'stored row')};"
                    " they are kept, and another out= would solve them again"
                )
    return notices
