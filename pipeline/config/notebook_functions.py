"""`solver=__main__.function`: a function of the notebook or script that calls `pipeline.run`.

No other process can import it, so it is written as a module that holds its pickle. That pickle differs from
one Python process to the next and stands in a comment, which identity ignores. What counts is a digest of the
code and of all the values that it uses.
"""

import base64
import dis
import hashlib
import sys
import types
from pathlib import Path
from typing import Any

import cloudpickle

from pipeline.messages import first_line, suggestion
from solvers import InputError

MAIN = "__main__"
_MODULE = """\
import base64
import pickle
if not __name__:  # For identity to follow.
{imports}
DIGEST = "{digest}"
with open(__file__, "rb") as _file:
    {name} = pickle.loads(base64.b64decode(_file.read().rpartition(b"#")[2]))
variables = getattr({name}, "__globals__", None)  # For the sandbox to watch.
#"""
_CODE_FIELDS = ("co_code", "co_names", "co_varnames", "co_argcount", "co_kwonlyargcount", "co_exceptiontable")
_CLASS_NOISE = ("__doc__", "__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl")


def write_module(target: str, folder: Path) -> str:
    """Return the target by which the function can be imported from the folder."""
    name, defined = target.removeprefix(f"{MAIN}."), vars(sys.modules[MAIN])
    if not callable(defined.get(name)):
        known = [key for key, value in defined.items() if getattr(value, "__module__", None) == MAIN]
        hint = (
            suggestion(name, known)
            if known
            else "; it names a function of the program that calls pipeline.run"
        )
        raise InputError(f"{target} is not defined{hint}")
    digest = _Digest()
    try:
        data = cloudpickle.dumps(defined[name])
        digest.add(defined[name])
    except Exception as error:
        raise InputError(f"{target} cannot be sent to another process: {first_line(error)}") from error
    modules = sorted(digest.modules - {MAIN, ""})
    imports = "".join(f"    import {module}\n" for module in ["sys", *modules])
    text = _MODULE.format(imports=imports, digest=digest.total.hexdigest(), name=name)
    (folder / f"main_{name}.py").write_bytes(text.encode() + base64.b64encode(data))
    return f"main_{name}.{name}"


class _Digest:
    """The same in every process, and whatever the cell, the line and the comments."""

    def __init__(self) -> None:
        self.total = hashlib.blake2b(digest_size=8)
        self.modules: set[str] = set()  # What they hold is followed like any import.
        self._seen: dict[int, Any] = {}

    def add(self, value: Any) -> None:
        self.total.update(type(value).__name__.encode() + b"\0")
        if isinstance(value, bytes | bytearray):
            self.total.update(value)
        elif value is None or type(value) in (bool, int, float, complex, str):
            self.total.update(ascii(value).encode())
        elif id(value) not in self._seen:
            self._seen[id(value)] = value
            parts = self._parts(value)
            self.total.update(b"%d" % len(parts))
            for part in parts:
                self.add(part)
            if not callable(value):  # Whether equal values are also one object is chance.
                del self._seen[id(value)]

    def _parts(self, value: Any) -> Any:
        if type(value) in (list, tuple):
            return value
        if isinstance(value, dict | types.MappingProxyType):
            return list(value.items())
        if isinstance(value, set | frozenset):
            return sorted(value, key=ascii)
        if isinstance(value, types.ModuleType):
            self.modules.add(value.__name__)
            return [value.__name__]
        if isinstance(value, types.CodeType):
            return [getattr(value, name) for name in (*_CODE_FIELDS, "co_consts")]
        if isinstance(value, types.FunctionType | type):
            return self._defined(value)
        for name in ("py_func", "__wrapped__", "fget"):  # Numba's kernels, caches, properties and the like.
            if callable(inner := getattr(value, name, None)):
                return [inner]
        try:
            reduced = value.__reduce_ex__(4)
        except TypeError:  # Only cloudpickle can, as for a dataclass's fields.
            return []
        return (
            [reduced]
            if isinstance(reduced, str)
            else [*reduced[:3], *(list(part or ()) for part in reduced[3:5])]
        )

    def _defined(self, value: Any) -> list[Any]:
        if value.__module__ != MAIN and "<locals>" not in value.__qualname__:
            self.modules |= {value.__module__} & sys.modules.keys()
            return [value.__module__, value.__qualname__]
        if isinstance(value, type):
            return [
                value.__bases__,
                sorted(item for item in vars(value).items() if item[0] not in _CLASS_NOISE),
            ]
        code = value.__code__
        if value.__doc__ and code.co_consts[:1] == (value.__doc__,):
            code = code.replace(co_consts=(None, *code.co_consts[1:]))
        used = {
            name: value.__globals__[name] for name in sorted(self._names(code) & value.__globals__.keys())
        }
        cells = [cell.cell_contents for cell in value.__closure__ or ()]
        return [code, value.__defaults__, value.__kwdefaults__, used, cells]

    def _names(self, code: types.CodeType) -> set[str]:
        self.modules |= _operands(code, "IMPORT_NAME")
        inner = (self._names(constant) for constant in code.co_consts if isinstance(constant, types.CodeType))
        return _operands(code, "LOAD_GLOBAL", "LOAD_NAME").union(*inner)


def _operands(code: types.CodeType, *operations: str) -> set[str]:
    return {each.argval for each in dis.get_instructions(code) if each.opname in operations}
