"""`sense=` changes no objective, so it holds for a whole study and costs no rerun."""

from pathlib import Path

import pyarrow as pa

from pipeline.store.files import replace_files
from pipeline.store.parts import read_sound, sound_files
from pipeline.store.read import read_runs
from pipeline.store.schema import RESULTS


def stored_sense(study: Path) -> str | None:
    """The last that a run of the study gave."""
    runs = read_runs(study) if (study / "results").is_dir() else []
    return next(filter(None, (run.get("config", {}).get("sense") for run in reversed(runs))), None)


def apply_sense(study: Path, sense: str) -> None:
    """Give it to the rows of problems that have none of their own. The caller holds the lock."""
    import pyarrow.compute as pc

    def is_other(rows: pa.Table) -> pa.ChunkedArray:
        return pc.and_(rows["problem"].is_null(), pc.not_equal(rows["sense"], sense)).fill_null(False)

    def corrected(path: Path) -> pa.Table:
        rows = read_sound(path, RESULTS.names)
        column = pc.if_else(is_other(rows), sense, rows["sense"])
        return rows.set_column(RESULTS.names.index("sense"), "sense", column).cast(RESULTS)

    for name in ("history", "results"):
        files = sound_files(study, name)
        if old := [
            path for path in files if pc.any(is_other(read_sound(path, ["problem", "sense"]))).as_py()
        ]:
            replace_files(study, name, old, map(corrected, old))
