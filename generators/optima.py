"""Known optima of instance files, from a table with the columns `file`, `optimum` and optionally `kind`."""

from typing import Any

from generators.readers.table import key, read_table

_PROVEN = {"": True, "proven": True, "proved": True, "optimal": True, "bestknown": False}


def read(path: str) -> list[dict[str, Any]]:
    """One dict a row, with the keys `file`, `variant`, `optimum`, `proven` and `line`.

    `file` is as written, up to its `#`; `variant` is the text after that, or "". `kind` is `proven`
    (the default) or `best-known`.
    """
    table = read_table(path, required=["file", "optimum"])
    kinds = [key(kind) for kind in table.texts("kind")] if "kind" in table else [""] * len(table)
    if "kind" in table:
        table.require([kind in _PROVEN for kind in kinds], "kind", "must be proven or best-known")
    names = [text.partition("#") for text in table.labels("file")]
    table.require([bool(file) for file, _, _ in names], "file", "names no file")
    optima = table.column("optimum").tolist()
    return [
        {
            "file": file.strip(),
            "variant": variant.strip(),
            "optimum": optimum,
            "proven": _PROVEN[kind],
            "line": line,
        }
        for (file, _, variant), optimum, kind, line in zip(names, optima, kinds, table.lines, strict=True)
    ]
