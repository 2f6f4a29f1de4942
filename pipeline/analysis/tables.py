"""The tables that a run prints and keeps."""

from dataclasses import replace
from pathlib import Path
from typing import TextIO

from pipeline.analysis.build import build_table
from pipeline.analysis.layout import KEPT, Layout, find_layout
from pipeline.analysis.model import Table
from pipeline.analysis.output import save
from pipeline.analysis.render import render
from pipeline.analysis.study import load_study
from pipeline.messages import printable
from solvers import InputError

SAVED_FORMATS = {"txt": "text", "md": "md", "csv": "csv", "tex": "latex"}
MAX_SAVED_LINES = 10_000
MAX_PRINTED_LINES = 500


def check_layouts(layouts: list[str], config_dirs: list[Path]) -> None:
    """Raise `InputError` for a layout that is missing or malformed."""
    _read_all(layouts, config_dirs)


def publish(study: Path, layouts: list[str], config_dirs: list[Path], stream: TextIO | None) -> bool:
    """Print the tables, and keep them and their layouts under STUDY/tables. True if claims contradict."""
    chosen = _read_all(layouts, config_dirs)
    loaded = load_study(study, [name for layout in chosen for name in layout.names()])
    texts, told = [], set()
    for layout in chosen:
        table = build_table(loaded, layout, MAX_SAVED_LINES)
        save(study / KEPT / f"{layout.name}.yaml", layout.text.encode())
        for suffix, kind in SAVED_FORMATS.items():
            path = study / "tables" / f"{layout.name}.{suffix}"
            if table.lines:
                save(path, render(table, kind).encode())
            else:
                path.unlink(missing_ok=True)
        if table.lines:
            texts.append(render(_shortened(table)))
            told.update(table.contradictions)
        else:
            texts.append(printable(f"{layout.title or layout.name}: no stored task fits this table") + "\n")
    contradictions = loaded.contradictions()
    if untold := [sentence for sentence in contradictions if sentence not in told]:
        texts.append("".join(f"CONTRADICTION: {printable(sentence)}\n" for sentence in untold))
    if stream is not None:
        write("\n".join(texts), stream)
    return bool(contradictions)


def write(text: str, stream: TextIO) -> None:
    """Write to a terminal that may lack some letters."""
    encoding = getattr(stream, "encoding", None) or "utf-8"
    stream.write(text.encode(encoding, "backslashreplace").decode(encoding))
    stream.flush()


def _read_all(names: list[str], config_dirs: list[Path]) -> list[Layout]:
    layouts: dict[str, Layout] = {}
    for name in names:
        layout = find_layout(str(name), config_dirs)
        if layouts.setdefault(layout.name, layout).text != layout.text:
            raise InputError(f"two table layouts are named {layout.name}; rename one")
    return list(layouts.values())


def _shortened(table: Table) -> Table:
    if len(table.lines) <= MAX_PRINTED_LINES:
        return table
    note = f"These are the first {MAX_PRINTED_LINES} lines; the study's tables/{table.name}.txt goes on."
    return replace(table, lines=table.lines[:MAX_PRINTED_LINES], totals=0, notes=[note, *table.notes])
