"""The bytes and the text of an instance file. Every fault is an `InputError` that names the file.

`read_text` serves readers, `read_head` serves functions that tell a file's kind from its content.
"""

import os
import stat
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import BinaryIO

from generators.readers.encoding import decode
from solvers import InputError
from solvers.hosting import MB, memory_limit_bytes

GZIP = b"\x1f\x8b"
# Reading holds the bytes, the text and the parsed form at once, so a file gets this part of the limit.
SHARE_OF_MEMORY = 1 / 8
_CHUNK = MB
_MAX_DEFLATE_RATIO = 1032


def read_bytes(path: str) -> bytes:
    """The file's content, unpacked if it is gzip (told by content, not by name)."""
    with _open(path) as file:
        size = os.fstat(file.fileno()).st_size
        require_room(size, path)
        if file.read(2) != GZIP:
            file.seek(0)
            return file.read()
        _require_room_unpacked(file, size, path)
        data = b"".join(_unpack(file, path))
    if not data:
        raise InputError(f"{path}: the file is empty")
    return data


def read_text(path: str, encoding: str | None = None) -> str:
    """The file's text with LF line ends and no byte-order mark. `encoding=None` detects the encoding."""
    return decode(read_bytes(path), path, encoding)


def read_head(path: str, size: int = 65536) -> str:
    """About the first `size` bytes as text, cheaply, to tell the file's kind. A workbook gives ""."""
    with _open(path) as file:
        packed = file.read(2) == GZIP
        file.seek(0)
        data = next(_unpack(file, path), b"")[:size] if packed else file.read(size)
    return "" if is_workbook(data) else decode(data, path, None, partial=True)


def is_workbook(data: bytes) -> bool:
    """Whether the content starts as a zip archive does, which an xlsx file is."""
    return data.startswith(b"PK\x03\x04")


def require_room(size: int, path: str, verb: str = "holds") -> None:
    """Refuse a file whose content of `size` bytes could not be read within the memory limit."""
    limit = memory_limit_bytes() * SHARE_OF_MEMORY
    if size > limit:
        raise InputError(
            f"{path}: the file {verb} more than {limit / MB:,.4g} MB,"
            " the most that can be read within limits.memory_mb"
        )


@contextmanager
def naming(path: str) -> Iterator[None]:
    """Put the file's name before a fault that the problem's own validation finds."""
    try:
        yield
    except InputError as fault:
        raise InputError(f"{path}: {fault}") from None


def _open(path: str) -> BinaryIO:
    try:
        found = os.stat(path)
        if stat.S_ISDIR(found.st_mode):
            fault = "this is a folder, not a file"
        elif not stat.S_ISREG(found.st_mode):
            fault = "this is a pipe or a device; save its content to a file"
        elif not found.st_size:
            fault = "the file is empty"
        else:
            return open(path, "rb")
    except FileNotFoundError:
        fault = "no such file"
    except (OSError, ValueError) as error:
        fault = f"cannot be read: {getattr(error, 'strerror', error)}"
    raise InputError(f"{path}: {fault}")


def _require_room_unpacked(file: BinaryIO, size: int, path: str) -> None:
    """Count the unpacked bytes without keeping them.

    The trailer's length is no proof: it wraps at 4 GB, covers the last member only, and is noise in
    a file that was cut short.
    """
    if size * _MAX_DEFLATE_RATIO <= memory_limit_bytes() * SHARE_OF_MEMORY:
        return
    file.seek(max(0, size - 4))
    claimed = int.from_bytes(file.read(4), "little")
    if claimed <= size * _MAX_DEFLATE_RATIO:
        require_room(claimed, path, "is cut short or unpacks to")
    total = 0
    for chunk in _unpack(file, path):
        total += len(chunk)
        require_room(total, path, "unpacks to")


def _unpack(file: BinaryIO, path: str) -> Iterator[bytes]:
    import gzip

    file.seek(0)
    try:
        with gzip.GzipFile(fileobj=file) as stream:
            while chunk := stream.read(_CHUNK):
                yield chunk
    except EOFError:
        raise InputError(f"{path}: the gzip file is cut short") from None
    except (OSError, zlib.error) as error:
        raise InputError(f"{path}: the gzip file is damaged ({error})") from None
