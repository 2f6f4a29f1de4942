import codecs
import gzip
import os
import tracemalloc

import pytest

from generators.readers.files import read_bytes, read_head, read_text
from solvers import InputError
from solvers.hosting import memory_limit

TEXT = "site,cost\nZürich,1\n"


@pytest.fixture
def saved(tmp_path):
    def save(data):
        (tmp_path / "data").write_bytes(data)
        return str(tmp_path / "data")

    return save


@pytest.mark.parametrize(
    "data",
    [
        *(TEXT.encode(name) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        codecs.BOM_UTF16_BE + TEXT.encode("utf-16-be"),
        *(TEXT.replace("\n", end).encode() for end in ("\r\n", "\r", "\r\r\n")),
        TEXT.encode() + b"\x1a",
        TEXT.encode() + bytes(500),
        gzip.compress(TEXT.encode("utf-16")),
        gzip.compress(TEXT[:5].encode()) + gzip.compress(TEXT[5:].encode()),
    ],
)
def test_every_form_gives_the_same_text(saved, data, caplog):
    assert read_text(saved(data)) == read_head(saved(data)) == TEXT
    assert not caplog.text


@pytest.mark.parametrize(
    ("names", "encoding"),
    [
        ("Zürich,Besançon,Größe,5 €", "cp1252"),
        ("Größe,Müller", "cp1252"),
        ("Łódź,Wrocław,Elbląg", "cp1250"),
        ("Минск,Гомель,склад", "cp1251"),
        ("Zürich,Besançon,Köln", "mac_roman"),
        ("東京センター,大阪", "cp932"),
        ("서울,부산", "euc_kr"),
        ("北京,重庆,广州", "gb2312"),
    ],
)
def test_a_code_page_is_guessed_with_a_warning(saved, names, encoding, caplog):
    assert read_text(saved(names.encode(encoding))) == names
    assert encoding in caplog.text and "generator.encoding" in caplog.text


def test_a_stray_byte_does_not_spoil_the_rest(saved, caplog):
    assert read_text(saved("Zürich,Köln,Malmö,".encode() + b"Gen\xe8ve")) == "Zürich,Köln,Malmö,Genève"
    assert "stray" in caplog.text


def test_the_setting_settles_the_encoding(saved, caplog):
    path = saved("a\nΑθήνα".encode("cp1253"))
    assert read_text(path, "cp1253") == "a\nΑθήνα" and not caplog.text
    with pytest.raises(InputError, match="line 2: this is not utf-8 text"):
        read_text(path, "utf-8")
    with pytest.raises(InputError, match="'klingon' is not a known"):
        read_text(path, "klingon")


def test_a_head_may_end_inside_a_character(saved):
    assert read_head(saved(TEXT.encode()), size=12) == "site,cost\nZ"


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"", "empty"),
        (b" \r\n", "empty"),
        (codecs.BOM_UTF8, "empty"),
        (gzip.compress(b""), "empty"),
        (gzip.compress(TEXT.encode())[:-12], "cut short"),
        (gzip.compress(TEXT.encode())[:-8] + bytes(8), "damaged"),
        (TEXT.encode("utf-16")[:-1], "damaged"),
        (b"1 2\n3\x00 4 5 6 7 8 9 10", "line 2: the file is not text"),
        (b"\xd0\xcf\x11\xe0 and more", "xls"),
        (b"BZh91AY&SY", "bzip2"),
    ],
)
def test_bad_content_is_refused(saved, data, message):
    with pytest.raises(InputError, match=f"data.*{message}"):
        read_text(saved(data))


def test_what_is_no_file_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, message in [("absent", "no such file"), ("", "a folder"), ("pipe", "a pipe")]:
        with pytest.raises(InputError, match=message):
            read_bytes(str(tmp_path / name))


@pytest.mark.parametrize("members", [1, 64])
def test_a_gzip_bomb_is_refused_without_being_held(saved, members):
    """With several members the trailer understates the size."""
    path = saved(gzip.compress(bytes(2**26 // members), 1) * members)
    tracemalloc.start()
    try:
        with (
            memory_limit(256),
            pytest.raises(InputError, match=r"unpacks to more than 32 MB.*limits\.memory_mb"),
        ):
            read_bytes(path)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


def test_a_plain_file_past_the_limit_is_refused(saved):
    with memory_limit(1), pytest.raises(InputError, match="holds more than"):
        read_bytes(saved(b"1 " * 2**17))
