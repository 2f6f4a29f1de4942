"""Turn a file's bytes into text: byte-order marks, UTF-16 without one, and legacy code pages."""

import codecs
import itertools
import logging
import re
import unicodedata

from solvers import InputError

log = logging.getLogger(__name__)

# UTF-32's little-endian mark starts with UTF-16's, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an xls or password-protected workbook; save it as plain xlsx or CSV",
    b"PK\x03\x04": "a zip archive or a workbook, but this format is plain text",
    b"%PDF-": "a PDF document, not a data file",
    b"BZh91AY": "packed with bzip2; unpack it or use gzip",
    b"\xfd7zXZ": "packed with xz; unpack it or use gzip",
    b"\x28\xb5\x2f\xfd": "packed with zstd; unpack it or use gzip",
}
# In order of preference: the first wins a tie.
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp850")
# Japanese, Korean and Chinese: what their text has, and what other text shows when it is read as theirs.
_DOUBLE_BYTE = {
    "cp932": (r"[\u3041-\u30ff]", r"[\uff61-\uff9f]{3}"),
    "euc_kr": (r"[\uac00-\ud7a3]{2}", r"[\u4e00-\u9fff\uf900-\ufaff]"),
    "gb2312": (r"[\u4e00-\u9fff]{2}", r"[a-z][\u4e00-\u9fff][a-z]"),
}
_CONTROLS = [chr(code) for code in (*range(9), *range(14, 32))]
_SAMPLE = 2**16


def decode(data: bytes, path: str, encoding: str | None, *, partial: bool = False) -> str:
    """Text with LF line ends and no control characters. `partial` data may stop inside a character."""
    for signature, kind in _FOREIGN.items():
        if data.startswith(signature):
            raise InputError(f"{path}: the file is {kind}")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    guessed = None
    try:
        text = _decode(data, known or "utf-8", partial)
    except LookupError:
        raise InputError(f"generator.encoding: {encoding!r} is not a known text encoding") from None
    except UnicodeError as error:
        if known:
            line = data.count(b"\n", 0, getattr(error, "start", 0)) + 1
            advice = "the file is damaged" if marked else "set generator.encoding to the file's encoding"
            raise InputError(f"{path}, line {line}: this is not {known} text; {advice}") from None
        text, guessed = _guess(data, partial)
    text = _tidy(text, path)
    if guessed and not partial:
        log.warning(
            "%s is not UTF-8 and was read as %s; if names look wrong, set generator.encoding", path, guessed
        )
    return text


def _decode(data: bytes, encoding: str, partial: bool) -> str:
    return codecs.getincrementaldecoder(encoding)().decode(data) if partial else data.decode(encoding)


def _tidy(text: str, path: str) -> str:
    # DOS ends a file with Ctrl-Z, and some programs fill its last block with NULs.
    end = len(text.rstrip("\0\x1a\r\n\t "))
    if "\0" in text[end:] or "\x1a" in text[end:]:
        text = text[:end] + text[end:].replace("\0", "").replace("\x1a", "")
    text = text.replace("\ufeff", "")  # Files joined with `cat` have a byte-order mark inside.
    if not text.isascii():  # An accent may be a character of its own, as macOS writes it.
        text = unicodedata.normalize("NFC", text)
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    places = [place for place in map(text.find, _CONTROLS) if place >= 0]
    if places:
        line = text.count("\n", 0, min(places)) + 1
        byte = text[min(places)]
        # Only an encoding of several bytes a character explains NULs, and then there are many.
        advice = (
            "if it is, set generator.encoding" if text.count("\0") > len(text) / 8 else "remove that byte"
        )
        raise InputError(
            f"{path}, line {line}: the file is not text (it holds the byte {ord(byte):#04x}); {advice}"
        )
    if not text or text.isspace():
        raise InputError(f"{path}: the file is empty")
    return text


def _unmarked_utf16(data: bytes) -> str | None:
    """Digits and delimiters in UTF-16 have a zero byte, always on the same side."""
    sample = data[:_SAMPLE]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 8 and min(even, odd) <= max(even, odd) / 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _guess(data: bytes, partial: bool) -> tuple[str, str]:
    """The text of data that is not UTF-8, and what it was read as. Only names depend on the guess."""
    escaped = data.decode("utf-8", "surrogateescape")
    strays = len(escaped) - len(escaped.encode("utf-8", "ignore").decode())
    if len(escaped) - len(escaped.encode("ascii", "ignore")) >= 3 * strays:
        mended = {0xDC00 + code: bytes([code]).decode("cp1252", "replace") for code in range(128, 256)}
        return escaped.translate(mended), "UTF-8 with stray bytes of cp1252"
    code_page, oddity = _likeliest_code_page(data)
    for name, (typical, unlikely) in _DOUBLE_BYTE.items() if oddity else ():
        try:
            text = _decode(data, name, partial)
        except UnicodeDecodeError:
            continue
        if re.search(typical, text) and not re.search(unlikely, text):
            return text, name
    return data.decode(code_page), code_page


def _likeliest_code_page(data: bytes) -> tuple[str, float]:
    """The code page under which the words look most like words. Digits are the same in all of them."""
    runs = itertools.islice(re.finditer(rb"[\x80-\xff]+", data), 2000)
    words = [data[max(0, run.start() - 1) : run.end() + 1][:40] for run in runs]

    def oddity(code_page: str) -> float:
        try:
            data.decode(code_page)
        except UnicodeDecodeError:
            return float("inf")
        return sum(_oddity(word.decode(code_page)) for word in words)

    return min(((code_page, oddity(code_page)) for code_page in _CODE_PAGES), key=lambda pair: pair[1])


def _oddity(word: str) -> int:
    """Count the features of a word that real names seldom have, such as symbols or a mix of scripts."""
    count = sum(not (char.isascii() or char.isalpha() or char in "€£°–—’“”«»№×²\xa0") for char in word)
    for first, second in itertools.pairwise(word):
        if first.isalpha() and second.isalpha():
            scripts = {unicodedata.name(char).split()[0] for char in (first, second)}
            count += 2 * (len(scripts) > 1) + (first.islower() and second.isupper())
            count += scripts == {"LATIN"} and not (first.isascii() or second.isascii())
        elif first in "€£°№×²" and second.isalpha():
            count += 1
    return count
