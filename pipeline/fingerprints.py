"""Hash code so that only what can change its behaviour counts. The driver and the sandbox both use this."""

import ast
import functools
import hashlib
import re
import site
import sysconfig
import warnings
from pathlib import Path
from typing import Any, NamedTuple

from pipeline.shared_names import is_own_file

# The endings of files that a program may load by path.
CODE_ENDINGS = (".py", ".so", ".dylib")
COMPILED = re.compile(r"\.(so(\.\d+)*|dylib)$")
# Spack, EasyBuild and Nix keep each package in such a folder of its own, and list them in PYTHONPATH.
_PACKAGE_FOLDERS = {"site-packages", "dist-packages"}
# Computed on import. The first use is within an import hook, where sysconfig could not import a module.
_LIBRARIES = {
    form
    for folder in (sysconfig.get_path("stdlib"), *site.getsitepackages(), site.getusersitepackages())
    for form in (Path(folder), Path(folder).resolve())
}
# Fields of the syntax tree that tell how something was written, or that follow from the rest.
_SPELLING = {"kind", "type_comment", "type_ignores", "ctx"}


class FileHashes(NamedTuple):
    """The hashes of a file's bytes and of its meaning. Equal bytes save most comparisons the parsing."""

    content: str
    meaning: str

    def fits(self, path: Path, data: bytes) -> bool:
        return short_hash(data) == self.content or file_hashes(path, data).meaning == self.meaning


def file_hashes(path: Path, data: bytes, *, as_on_315: bool = False) -> FileHashes:
    """Python source counts without its comments, docstrings and layout, and any other file by its bytes.

    `as_on_315` gives the hash that release 0.2.0 computed under Python 3.15.
    """
    content = short_hash(data)
    if path.suffix == ".py" and not is_installed(path):
        return FileHashes(content, _meaning(data, as_on_315))
    return FileHashes(content, short_hash(data.replace(b"\r\n", b"\n")) if b"\0" not in data else content)


def short_hash(data: bytes) -> str:
    return hashlib.blake2b(data, digest_size=8).hexdigest()


def is_installed(path: Path) -> bool:
    """Whether a file belongs to Python or to an installed package other than this one."""
    is_library = not _PACKAGE_FOLDERS.isdisjoint(path.parts) or any(map(path.is_relative_to, _LIBRARIES))
    return is_library and not is_own_file(path)


@functools.cache
def is_users_file(file: str) -> bool:
    return not is_installed(Path(file)) and not is_own_file(Path(file))


@functools.lru_cache(maxsize=64)
def parse(source: bytes) -> ast.Module | None:
    try:
        with warnings.catch_warnings(action="ignore"):  # Importing it gives them, with the file's name.
            return ast.parse(source)
    except (SyntaxError, ValueError, RecursionError):
        return None


@functools.lru_cache(maxsize=1024)
def _meaning(source: bytes, as_on_315: bool) -> str:
    tree = parse(source)
    if tree is None:
        return short_hash(source)
    # Some programs are driven by their docstrings, and then they name `__doc__` or a library that reads it.
    keeps_text = any(word in source for word in (b"__doc__", b"getdoc", b"import ply", b"from ply"))
    words: list[str] = []
    waiting: list[Any] = [tree]
    while waiting:
        item = waiting.pop()
        if isinstance(item, list):
            kept = [entry for entry in item if not _has_no_effect(entry, keeps_text)]
            words.append(f"[{len(kept)}")
            waiting += kept
        elif isinstance(item, ast.Constant):
            words.append(hex(item.value) if type(item.value) is int else ascii(item.value))
        elif isinstance(item, ast.AST):
            # Each version of Python adds fields, which are empty in code that older ones can read.
            fields = {name: value for name, value in _fields(item, as_on_315) if value not in (None, [])}
            words.append(f"{type(item).__name__}({','.join(fields)}")
            waiting += fields.values()
        else:
            words.append(ascii(item))
    return short_hash("\n".join(words).encode())


def _fields(node: ast.AST, as_on_315: bool) -> list[tuple[str, Any]]:
    if isinstance(node, ast.JoinedStr):
        return [("values", _joined(node.values))]
    fields = ((name, value) for name, value in sorted(ast.iter_fields(node)) if name not in _SPELLING)
    if isinstance(node, ast.Import | ast.ImportFrom):  # Python 3.15 gives an ordinary import `is_lazy=0`.
        is_lazy = getattr(node, "is_lazy", 0) or (0 if as_on_315 else None)
        return sorted({**dict(fields), "is_lazy": is_lazy}.items())
    if isinstance(node, ast.Module):  # A file of nothing but a docstring equals an empty one.
        return [(name, value or [ast.Pass()]) for name, value in fields]
    return list(fields)


def _joined(pieces: list[ast.expr]) -> list[ast.expr]:
    """Versions of Python cut the plain text of an f-string into different pieces."""
    joined: list[ast.expr] = []
    for piece in pieces:
        if not isinstance(piece, ast.Constant):
            joined.append(piece)
        elif joined and isinstance(last := joined[-1], ast.Constant):
            joined[-1] = ast.Constant(f"{last.value!s}{piece.value!s}")
        elif piece.value:
            joined.append(piece)
    return joined


def _has_no_effect(node: Any, keeps_text: bool) -> bool:
    is_text = isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)
    return isinstance(node, ast.Pass) or (is_text and not keeps_text)
