"""The one place where a user's file becomes text."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from flpbd.errors import InputError
from flpbd.notices import notice, passed_on

MAX_FILE_BYTES = 128 * 2**20

_GZIP_MAGIC = b"\x1f\x8b"
_WORKBOOK_MAGICS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_STRAY_BYTE, _NOT_ASCII = re.compile("[\udc80-\udcff]"), re.compile("[^\0-\x7f]")
# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the file's name in front of any notice or InputError."""
    try:
        with passed_on(f"{path}: "):
            yield
    except MemoryError:
        raise InputError(f"{path}: There is not enough memory to read it. Allow more, or use fewer rows.") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def stem(path: Path) -> str:
    """What a file or folder is called, without its suffixes."""
    if path.is_dir():
        return Path(os.path.abspath(path)).name  # noqa: PTH100 (folds .. without following links)
    return Path(path.stem).stem if path.suffix.lower() == ".gz" else path.stem


def label(path: Path) -> str:
    """What an instance is called: its stem, and a number after it, as in UflLib's B1.1."""
    return stem(path) + (suffix(path) if suffix(path)[1:].isdigit() and not path.is_dir() else "")


def suffix(path: Path) -> str:
    """In lower case, and looking past .gz."""
    return Path(path.name.lower().removesuffix(".gz")).suffix


def read_text(path: Path, allows_nul: bool = False) -> str:
    """The text of a file, gzipped or not, in any of the encodings that editors save."""
    with opened(path) as file:
        return read_stream(file, allows_nul)


def lines_of(text: str) -> Iterator[str]:
    """With their ends. A StringIO of the whole text would take four bytes for each character."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + 2**16) + 1 or len(text)
        yield from io.StringIO(text[start:end])
        start = end


@contextmanager
def opened(path: Path) -> Iterator[io.BufferedReader]:
    try:
        with path.open("rb") as file:
            check_size(os.fstat(file.fileno()).st_size)
            yield file
    except FileNotFoundError:
        raise InputError("There is no such file. Check the path.") from None
    except IsADirectoryError:
        raise InputError("This is a folder. Name a file.") from None
    except OSError as error:
        raise InputError(f"The file cannot be read ({error.strerror}). Check its path and permissions.") from None


def check_writable(what: str, path: Path) -> None:
    if path.is_dir() or not os.access(path if path.exists() else path.absolute().parent, os.W_OK):
        raise InputError(f"{what} {path} cannot be written. Give one in a folder of yours that exists.")


def read_stream(stream: io.BufferedReader, allows_nul: bool = False) -> str:
    try:
        zipped = stream.peek(2).startswith(_GZIP_MAGIC)
        source = gzip.GzipFile(fileobj=stream) if zipped else stream
        data = bytearray()
        while len(data) <= MAX_FILE_BYTES and (block := source.read(2**20)):
            data += block
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise InputError(f"The gzip data is damaged ({error}). Copy the file again.") from None
    check_size(len(data))
    text = _decode(data)
    return text if allows_nul else without_nul(text)


def without_nul(text: str) -> str:
    if "\0" in text:
        raise InputError("The file holds NUL bytes, so it is damaged or not text. Save or copy it again.")
    return text


def check_size(size: int) -> None:
    if size > MAX_FILE_BYTES:
        raise InputError(f"The file holds more than {MAX_FILE_BYTES // 2**20} MiB. Use fewer scenarios or sites.")


def _decode(data: bytearray) -> str:
    if data.startswith(_WORKBOOK_MAGICS):
        raise InputError(
            "This is a workbook or an archive, not text. Save each sheet as CSV, save it as .xlsx, or unpack it."
        )
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    if encoding is None and b"\0" in data[:2]:
        encoding = "utf-16-be" if data[0] == 0 else "utf-16-le"
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(f"The file is not valid {encoding.upper()}. Save it again as UTF-8.") from None
        text = _guess_text(data)
    # Old DOS tools end a file with Ctrl-Z, and some copies are padded with NUL.
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if not text or text.isspace():
        raise InputError("The file is empty. Check that it was saved or copied whole.")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _guess_text(data: bytearray) -> str:
    """Numbers are ASCII, so a wrong code page can only misspell a name or an id."""
    text = data.decode("utf-8", errors="surrogateescape")
    strays = len(_STRAY_BYTE.findall(sample := text[: 2**20]))
    if 2 * strays <= len(_NOT_ASCII.findall(sample)) and (strays or not sample.isascii()):
        how = "has bytes that are not UTF-8, and those were"
        text = _STRAY_BYTE.sub(lambda stray: bytes([ord(stray[0]) & 0xFF]).decode("cp1252", errors="replace"), text)
    else:
        how, text = "is not UTF-8, and was", data.decode("cp1252", errors="replace")
    notice(f"The file {how} read as Windows-1252. If a name looks wrong, save it as UTF-8 (in Excel: CSV UTF-8).")
    return text
