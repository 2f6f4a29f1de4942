"""Tell the user when two calls make one task although the function gets them in different forms.

`identity/setting_forms.py` says what a form is.
"""

from collections.abc import Sequence

import numpy as np

from pipeline.identity.canonical_settings import SettingsNormaliser
from pipeline.identity.dependencies import without_hash
from pipeline.identity.setting_forms import CallText, Form, SettingForms, differing_settings
from pipeline.store.expected_rows import Record
from pipeline.store.row_index import RowIndex


def difference(call: CallText, target: str, one: Form, other: Form, normaliser: SettingsNormaliser) -> str:
    """What the function gets otherwise in the two forms, as part of a sentence. It is empty if nothing."""
    if one == other:
        return ""
    if keys := differing_settings(one, other):
        names = ", ".join(f"{call.role}.{key}" for key in keys)
        return f"{names} in two forms that differ only in the order of keys or in quotes"
    return "its settings in two orders" if normaliser.sees_order(call.role, target) else ""


def within_plan(call: CallText, what: str) -> str:
    return (
        f"{call.role} {call.name} is given {what}; optsweep takes them as the same task, and runs only"
        " the first. To run both, give a list of pairs in place of a mapping, or use two studies"
    )


def since_stored(
    row_index: RowIndex, runs: Sequence[Record], planned: SettingForms, normaliser: SettingsNormaliser
) -> list[str]:
    """Notices for the current rows that ran a call of the plan in another form."""
    earlier = {run["run_id"]: SettingForms(run.get("forms")) for run in runs}
    earlier = {run_id: forms for run_id, forms in earlier.items() if forms.may_differ(planned)}
    rows = np.flatnonzero(row_index.current) if earlier else np.zeros(0, dtype=int)
    notices: dict[str, None] = {}
    for number, run_id in sorted(
        set(zip(row_index.group[rows].tolist(), row_index.values("run_id", rows), strict=True))
    ):
        group = row_index.groups[number]
        for call, code in (
            (CallText("generator", group.generator, group.generator_params), group.generator_code),
            (CallText("solver", group.solver, group.solver_params), group.solver_code),
        ):
            now = planned.added(call)
            then = earlier[run_id].of(call) if now and run_id in earlier else None
            if then and (
                what := difference(call, without_hash(code).partition(" ")[0], then, now, normaliser)
            ):
                notice = (
                    f"the stored rows and this run give {call.role} {call.name} {what}; optsweep takes them"
                    " as the same task, and keeps the rows. Another out= would solve them again"
                )
                notices[notice] = None
    return list(notices)
