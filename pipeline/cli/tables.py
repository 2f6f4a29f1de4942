"""Print a table in the format that was asked for."""

import sys

from pipeline.messages import terminal_width, warn, write
from pipeline.study.table_result import TableResult

FORMATS = ("text", "md", "csv", "json", "latex")


def print_table(table: TableResult, format: str) -> None:
    """Notes that the format has no place for, or that a file would hide, go to standard error."""
    if format == "text":
        write(table.to_text(terminal_width(sys.stdout)), sys.stdout)
        return
    render = {"md": table.to_markdown, "csv": table.to_csv, "json": table.to_json, "latex": table.to_latex}
    write(render[format](), sys.stdout)
    for note in table.notes:
        if format == "csv" or note.startswith("Note:"):
            warn(note)
    for sentence in table.contradictions:
        warn(f"CONTRADICTION: {sentence}")
