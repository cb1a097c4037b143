import codecs

import pytest

from diffmem import ModelError, ModelWarning
from diffmem.text import read_text

TEXT = "屋根 = 1\nGröße = 2\n"


def saved(tmp_path, data):
    (tmp_path / "file.txt").write_bytes(data)
    return tmp_path / "file.txt"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_unicode_reads_the_same_in_every_form(tmp_path, encoding, line_end):
    assert read_text(saved(tmp_path, TEXT.replace("\n", line_end).encode(encoding))) == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        *((word, "cp932") for word in ["屋根", "膜", "雪", "風", "ケーブル", "境界", "表ソ", "支点A", "g 梁_1"]),
        *((word, "cp1252") for word in ["Größe", "câble", "kN/m²", "30°", "it’s", "Dächer", "été", "Überdachung"]),
    ],
)
def test_code_pages_are_recognised_from_one_word_and_reported(tmp_path, text, encoding):
    with pytest.warns(ModelWarning, match="Shift-JIS" if encoding == "cp932" else "Windows-1252"):
        assert read_text(saved(tmp_path, f"{text}\n".encode(encoding))) == f"{text}\n"


@pytest.mark.parametrize(
    ("data", "message"),
    [(b"PK\x03\x04\x14\x00\x06\x00\x08\x00\x00\x00!\x00\xff", "not a text file"), (codecs.BOM_UTF8 + b"\xff", "UTF-8")],
)
def test_what_is_not_text_is_refused(tmp_path, data, message):
    with pytest.raises(ModelError, match=message):
        read_text(saved(tmp_path, data))


def test_mixed_encodings_are_refused_by_line(tmp_path):
    with pytest.raises(ModelError, match="line 3 is not UTF-8"):
        read_text(saved(tmp_path, TEXT.encode() + "câble".encode("cp1252")))


def test_missing_and_oversized_files_and_folders_are_refused(tmp_path):
    with (tmp_path / "huge").open("wb") as stream:
        stream.truncate(3 * 2**20)
    for path, message in [(tmp_path / "none", "none: "), (tmp_path, "folder"), (tmp_path / "huge", "limit of 2 MB")]:
        with pytest.raises(ModelError, match=message):
            read_text(path, limit=2 * 2**20)
