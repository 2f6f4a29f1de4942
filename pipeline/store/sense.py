"""`sense=` changes no objective value. So it applies to a whole study, and changing it needs no rerun."""

from pathlib import Path

import pyarrow as pa

from pipeline.store.files import replace_files
from pipeline.store.parts import intact_files, read_intact
from pipeline.store.read import read_runs
from pipeline.store.schema import RESULTS


def stored_sense(study: Path) -> str | None:
    """The `sense=` of the study's latest run that had one."""
    runs = read_runs(study) if (study / "results").is_dir() else []
    return next(filter(None, (run.get("config", {}).get("sense") for run in reversed(runs))), None)


def apply_sense(study: Path, sense: str) -> None:
    """Set the sense of the rows whose problem has none of its own. The caller holds the lock."""
    import pyarrow.compute as pc

    def is_other(rows: pa.Table) -> pa.ChunkedArray:
        return pc.and_(rows["problem"].is_null(), pc.not_equal(rows["sense"], sense)).fill_null(False)

    def corrected(path: Path) -> pa.Table:
        rows = read_intact(path, RESULTS.names)
        column = pc.if_else(is_other(rows), sense, rows["sense"])
        return rows.set_column(RESULTS.names.index("sense"), "sense", column).cast(RESULTS)

    for name in ("history", "results"):
        files = intact_files(study, name)
        if old := [
            path for path in files if pc.any(is_other(read_intact(path, ["problem", "sense"]))).as_py()
        ]:
            replace_files(study, name, old, map(corrected, old))
