"""The one place where the bytes of an input file become text."""

import codecs
import os
import re
import stat
import unicodedata
from pathlib import Path

from diffmem.errors import ModelError
from diffmem.notices import warn

MEGABYTE = 2**20
MAX_FILE_BYTES = 512 * MEGABYTE

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NOT_WESTERN = re.compile(
    r"[^\x00-\x7f\xa0À-ÿ°²³µ·€£§©«»‘’“”„–—…±½¼¾œ]|[^\x00-\x7f]{4}"
    r"|(?<![A-Za-z\d])(?:[’”–—][^\x00-\x3f]|[‘“][^\x00-\x7f])"  # these marks are the first bytes of common kanji
)
_NOT_JAPANESE = re.compile(r"[\x80\ue000-\uf8ff]")
_HALF_WIDTH = re.compile(r"[\uff61-\uff9f]")
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "euc_jp", "gb18030", "cp949", "cp950"]
_SAMPLE_BYTES = 2**16


def check_size(path: Path, limit: int = MAX_FILE_BYTES) -> None:
    """Refuse what is missing, too large, or not a file, before reading any of it."""
    try:
        status = path.stat()
    except (OSError, ValueError) as error:
        raise ModelError(f"{path}: {getattr(error, 'strerror', error)}. Check the name and the folder.") from None
    if stat.S_ISDIR(status.st_mode):
        raise ModelError(f"{path}: this is a folder. Give the name of a file.")
    if status.st_size > limit:
        raise _too_large(path, limit)


def read_bytes(path: Path, limit: int = MAX_FILE_BYTES) -> bytes:
    check_size(path, limit)
    data = bytearray()
    try:
        with path.open("rb") as stream:
            while len(data) <= limit and (block := stream.read(MEGABYTE)):  # a pipe tells no size beforehand
                data += block
    except OSError as error:
        raise ModelError(f"{path}: {error.strerror}. Check that the file can be read.") from None
    if len(data) > limit:
        raise _too_large(path, limit)
    return bytes(data)


def read_text(path: str | os.PathLike[str], limit: int = MAX_FILE_BYTES) -> str:
    """The text of a file, with every line ending in "\\n". An encoding that had to be guessed gives a warning."""
    return decode(read_bytes(Path(path), limit), os.fspath(path))


def decode(data: bytes, name: str) -> str:
    encoding = _marked_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise ModelError(
                f"{name}: it starts as {encoding.removesuffix('-sig').upper()} text, but byte {error.start} is not. "
                "Save it again as UTF-8."
            ) from None
        text = _from_code_page(data, name)
    if "\x00" in text:
        raise _not_text(name)
    text = text.lstrip("\ufeff").removesuffix("\x1a")
    # One spelling of accented and voiced letters, so that names from two programs match.
    return unicodedata.normalize("NFC", text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"))


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 without a mark shows in the zero half of each digit and line end.
    head = data[:_SAMPLE_BYTES]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _from_code_page(data: bytes, name: str) -> str:
    if b"\x00" in data:
        raise _not_text(name)
    sample = b"\n".join(line for line in data.splitlines() if not line.isascii())
    as_unicode = sample.decode("utf-8", "replace")
    if 3 * as_unicode.count("\ufffd") < sum(not letter.isascii() for letter in as_unicode):
        line = data.decode("utf-8", "replace").partition("\ufffd")[0].count("\n") + 1
        raise ModelError(f"{name}: line {line} is not UTF-8, and other text in it is. Retype its special letters.")
    encoding = _likely_code_page(sample)
    if encoding is None or (text := _attempt(data, encoding)) is None:
        raise ModelError(f"{name}: its encoding is not one that can be recognised. Save it as UTF-8.")
    example = next((line.strip()[:40] for line in text.splitlines() if not line.isascii()), "")
    label = "Shift-JIS" if encoding == "cp932" else encoding.replace("cp12", "Windows-12")
    warn(f"{name}: not UTF-8, so it was read as {label}. If {example!r} looks wrong, save the file as UTF-8.")
    return text


def _likely_code_page(sample: bytes) -> str | None:
    # Statistics fail on the few words that these files hold, so the common cases are told by their letters.
    if (western := _attempt(sample, "cp1252")) and not _NOT_WESTERN.search(western):
        return "cp1252"
    if (japanese := _attempt(sample, "cp932")) and not _NOT_JAPANESE.search(japanese):
        wide = sum(not letter.isascii() for letter in japanese)
        if 3 * len(_HALF_WIDTH.findall(japanese)) <= wide:
            return "cp932"
    words = re.findall(r"[^\x00-\x7f]+", _attempt(sample, "cp1251") or "")
    if words and all(re.fullmatch("[А-ЯЁ]?[а-яё]+", word) for word in words):
        return "cp1251"
    from charset_normalizer import from_bytes

    best = from_bytes(sample[:_SAMPLE_BYTES], cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp932" if japanese else "cp1252" if western else None


def _attempt(data: bytes, encoding: str) -> str | None:
    try:
        return data.decode(encoding)
    except UnicodeDecodeError:
        return None


def _not_text(name: str) -> ModelError:
    return ModelError(f"{name}: this is not a text file. Save it as text; from a spreadsheet, as CSV.")


def _too_large(path: Path, limit: int) -> ModelError:
    return ModelError(f"{path}: larger than the limit of {limit / MEGABYTE:g} MB. Check that this is the right file.")
