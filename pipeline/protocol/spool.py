"""A queue of events in a file: a sandbox appends them after its shared status, and the worker reads them."""

import fcntl
import os
import pickle
import struct
import tempfile
from collections.abc import Iterator
from typing import Any

from pipeline.protocol import shared_status

_LENGTH = struct.Struct("<Q")  # Comes before each pickled (kind, payload).


def write_event(descriptor: int, kind: int, payload: Any) -> None:
    data = pickle.dumps((kind, payload), pickle.HIGHEST_PROTOCOL)
    data = _LENGTH.pack(len(data)) + data
    while data:
        data = data[os.write(descriptor, data) :]


class Spool:
    """Creates the file and reads its events."""

    def __init__(self) -> None:
        if hasattr(os, "memfd_create"):
            self.descriptor = os.memfd_create("optsweep-spool")
        else:
            self.descriptor, name = tempfile.mkstemp()
            os.unlink(name)
        fcntl.fcntl(self.descriptor, fcntl.F_SETFL, os.O_APPEND)  # So that writing starts anew after `clear`.
        self.clear()

    def clear(self) -> None:
        os.ftruncate(self.descriptor, shared_status.SIZE)
        self._offset = shared_status.SIZE

    def new_events(self) -> Iterator[tuple[int, Any]]:
        """The events that have been written whole since the last call."""
        size = os.fstat(self.descriptor).st_size - self._offset
        data = memoryview(os.pread(self.descriptor, size, self._offset))
        position = 0
        while (start := position + _LENGTH.size) <= len(data):
            end = start + _LENGTH.unpack_from(data, position)[0]
            if end > len(data):
                break
            yield pickle.loads(data[start:end])
            position = end
        self._offset += position
