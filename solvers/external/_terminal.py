"""Turn the bytes of one output stream into the lines of text that a terminal would show.

Colours and other invisible sequences are dropped. A backspace or a cursor movement within a line takes
effect. When a program goes back to draw a line again, as a progress display does with a carriage return, each
version becomes a line of its own. So "best 1000" followed by "best 999" is never read as "best 9990".
"""

import re

_CONTROL = re.compile(rb"[\x00-\x08\x0b-\x1f\x7f]")
_BYTE_ORDER_MARK = b"\xef\xbb\xbf"
# A move to the first column or to another line, or the erasure of a whole line or screen.
_REDRAW = re.compile(rb"\x1b\[(?:[01]?G|\d{3,}D|[12]K|[\d;]*[ABEFHJdf])|\x1b[DEMc]|[\v\f]")
_INVISIBLE = re.compile(
    rb"\x1b[]P^_X][^\x07\x1b\r\n]*(?:\x07|\x1b\\)?"  # A string, such as a window's title or a link's address.
    rb"|\x1b\[(?!\d*[CDGKsu])[0-?]*[ -/]*[@-~]"  # A colour or a mode.
    rb"|\x1b(?![78[])[ -/]*[0-~]"  # Such as the choice of a character set.
    rb"|[\x00-\x07\x0e-\x1a\x1c-\x1f\x7f]"
)
_EDITED_LINE = re.compile(rb"(?<![^\r\n])[^\r\n\x08\x1b]*[\x08\x1b][^\r\n]*")
_EDIT = re.compile(r"\x1b\[(?P<count>\d{0,4})(?P<action>[CDGKsu])|\x1b[78]|\x08|(?P<text>[^\x08\x1b]+)")
_NEEDLESS_RETURNS = re.compile(rb"(?<![^\r\n])\r+|\r+\n")


class Terminal:
    """Takes a stream in pieces of any size, and returns its lines as they are completed."""

    def __init__(self) -> None:
        self._unfinished = bytearray()
        self._last_byte = b""  # Of the lines that were returned so far.

    def feed(self, data: bytes) -> bytes:
        end = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
        if not end:
            self._unfinished += data
            return b""
        lines, self._unfinished = bytes(self._unfinished) + data[:end], bytearray(data[end:])
        return self._shown(lines)

    def finish(self) -> bytes:
        """What follows the last line break. It may hold earlier versions of its line, each with a newline."""
        return self._shown(bytes(self._unfinished))

    def _shown(self, data: bytes) -> bytes:
        if not self._last_byte:
            data = data.removeprefix(_BYTE_ORDER_MARK)
        last_byte, self._last_byte = self._last_byte, b"\n"
        if last_byte != b"\r" and not _CONTROL.search(data):
            return data
        data = _INVISIBLE.sub(b"", _REDRAW.sub(b"\r", data))
        if b"\x08" in data or b"\x1b" in data:
            data = _EDITED_LINE.sub(lambda line: _edited(line[0]), data)
        # The "x" stands for a line that a carriage return has just ended, so that its newline adds no other.
        data = (b"x\r" if last_byte == b"\r" else b"x\n") + data
        data = _NEEDLESS_RETURNS.sub(lambda found: found[0].lstrip(b"\r"), data)
        self._last_byte = data[-1:]
        return data[2:].replace(b"\r", b"\n")


def _edited(line: bytes) -> bytes:
    """The line after its backspaces, cursor movements and erasures."""
    cells: list[str] = []
    column = saved_column = 0
    for edit in _EDIT.finditer(line.decode(errors="surrogateescape")):
        action, count = edit["action"] or edit[0], max(int(edit["count"] or 1), 1)
        if text := edit["text"]:
            cells += " " * (column - len(cells))
            cells[column : column + len(text)] = text
            column += len(text)
        elif action in ("\b", "D"):
            column = max(column - count, 0)
        elif action == "C":
            column += count
        elif action == "G":
            column = count - 1
        elif action == "K":
            del cells[column:]
        elif action in ("s", "\x1b7"):
            saved_column = column
        else:
            column = saved_column
    return "".join(cells).encode(errors="surrogateescape")
