"""Find the source files that a module depends on, without importing it."""

import ast
import functools
import hashlib
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

INSTALL_ROOT = Path(__file__).resolve().parent.parent


def _module_file(name: str, roots: Iterable[Path]) -> Path | None:
    for root in roots:
        stem = root.joinpath(*name.split("."))
        for candidate in (stem / "__init__.py", stem.with_name(stem.name + ".py")):
            if candidate.is_file():
                return candidate
    return None


def source_closure(module: str, roots: tuple[Path, ...], follows: Callable[[str], bool]) -> dict[str, Path]:
    """Map `module` and all that it imports from `roots`, at any depth, to their files.

    `follows` tells from a top-level name whether to follow its modules.
    """
    found: dict[str, Path] = {}
    seen: set[str] = set()
    waiting = [module]
    while waiting:
        name = waiting.pop()
        if not name or name in seen or not follows(name.partition(".")[0]):
            continue
        seen.add(name)
        waiting.append(name.rpartition(".")[0])
        if path := _module_file(name, roots):
            found[name] = path
            package = name if path.name == "__init__.py" else name.rpartition(".")[0]
            waiting.extend(_imports(path.read_bytes(), package))
    return found


def digest(files: Mapping[str, Path]) -> str:
    """A hash of the files' names and contents that is the same wherever they are checked out."""
    total = hashlib.blake2b(digest_size=8)
    for name in sorted(files):
        total.update(name.encode() + b"\0" + files[name].read_bytes().replace(b"\r\n", b"\n") + b"\0")
    return total.hexdigest()


@functools.lru_cache(maxsize=1024)
def _imports(source: bytes, package: str) -> tuple[str, ...]:
    try:
        waiting: list[ast.AST] = [ast.parse(source)]
    except (SyntaxError, ValueError):  # Importing it reports the fault, with its line.
        return ()
    names = []
    while waiting:
        node = waiting.pop()
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            parents = package.split(".")[: package.count(".") + 2 - node.level] if node.level else []
            base = ".".join(filter(None, [*parents, node.module]))
            names += [base, *(f"{base}.{alias.name}" for alias in node.names)]
        else:
            waiting += [child for child in ast.iter_child_nodes(node) if not isinstance(child, ast.expr)]
    return tuple(names)
