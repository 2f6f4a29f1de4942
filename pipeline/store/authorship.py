"""Recognise the records of the user's own runs.

A record names code that `verify` would import, and anyone can write a record. So each run signs its record
with a key that is kept in the user's home folder.
"""

import hmac
import json
import os
import secrets
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from pipeline.store.expected_rows import Record

_SIGNED = ("run_id", "cwd", "config_dirs", "config")
# How far the time in a record may be from that of its file.
_CLOCK_SLACK_S = 60


def signature(record: Record, create: bool = True) -> str | None:
    """The record's signature with the user's key, or None if there is no home folder to keep a key in."""
    with suppress(OSError, RuntimeError):
        path = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state") / "optsweep" / "key"
        if create and not path.exists():
            _create_key(path)
        text = json.dumps([record.get(name) for name in _SIGNED], default=str)
        if key := path.read_bytes():
            return hmac.new(key, text.encode(), "sha256").hexdigest()
    return None


def is_own(study: Path, record: Record) -> bool:
    if record.get("signature"):
        return bool(record["signature"] == signature(record, create=False))
    with suppress(OSError, KeyError, TypeError, ValueError):
        return _was_written_here(study.resolve(), record)
    return False


def _was_written_here(study: Path, record: Record) -> bool:
    """Whether an unsigned record, as in format 1, is still where and as its run wrote it.

    Copying or unpacking a file sets its change time, which then differs from the time in the record.
    """
    folders = [record["cwd"], *record["config_dirs"]]
    written = datetime.fromisoformat(record.get("finished_at") or record["started_at"]).timestamp()
    return (
        all(
            folder == os.path.realpath(folder) and not Path(folder).is_relative_to(study)
            for folder in folders
        )
        and Path(record["cwd"], record["config"]["out"]).resolve() == study
        and abs((study / "runs" / f"{record['run_id']}.json").stat().st_ctime - written) < _CLOCK_SLACK_S
    )


def _create_key(path: Path) -> None:
    """If several runs do this at the same time, one key is kept and all of them use it."""
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    draft = path.with_name(secrets.token_hex(6))
    try:
        draft.touch(mode=0o600)
        draft.write_text(secrets.token_hex(32))
        with suppress(FileExistsError):
            os.link(draft, path)
    finally:
        draft.unlink(missing_ok=True)
