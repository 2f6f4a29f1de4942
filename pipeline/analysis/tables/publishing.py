"""The tables that a run prints and keeps."""

import hashlib
from dataclasses import replace
from pathlib import Path
from typing import TextIO

from pipeline.analysis.output import save
from pipeline.analysis.study import load_study
from pipeline.analysis.tables.build import build_table
from pipeline.analysis.tables.layout import KEPT, Layout, find_layout
from pipeline.analysis.tables.model import Table
from pipeline.analysis.tables.render import render
from pipeline.messages import printable, say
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
    names = {name for layout in chosen for name in layout.names()}
    exact = {name for layout in chosen for name in set(layout.names()) - layout.figures()}
    loaded = load_study(study, sorted(names), figures=names - exact)
    texts, told = [], set()
    for layout in chosen:
        table = build_table(loaded, layout, MAX_SAVED_LINES)
        _keep(study, layout, table)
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


def _keep(study: Path, layout: Layout, table: Table) -> None:
    """Save a table and its layout, but never over a file that a user wrote or edited.

    A record of digests tells those from ours. A study that has the layout without it is older than records.
    """
    kept, record = study / KEPT / f"{layout.name}.yaml", study / KEPT / f".{layout.name}.sha256"
    files: dict[Path, bytes | None] = {kept: layout.text.encode()}
    for suffix, kind in SAVED_FORMATS.items():
        files[study / "tables" / f"{layout.name}.{suffix}"] = (
            render(table, kind).encode() if table.lines else None
        )
    present = {path: _digest(path.read_bytes()) for path in files if path.is_file()}
    ours = {_digest(content) for content in files.values() if content is not None}
    if record.is_file():
        ours |= set(record.read_text("ascii", "replace").split()) & set(present.values())
    elif kept in present:
        ours |= set(present.values())
    save(record, "\n".join(sorted(ours)).encode())  # First, so that a kill leaves no file of ours unknown.
    for path, content in files.items():
        if path in present and present[path] not in ours:
            say(f"Note: {path} is not as optsweep wrote it, so it is not updated; remove it to renew it.")
        elif content is None:
            path.unlink(missing_ok=True)
        else:
            save(path, content)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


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
