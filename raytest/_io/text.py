"""Text files in the encodings that editors and spreadsheets use."""

import codecs
import warnings
from pathlib import Path

from raytest._core.errors import InputError, InputWarning

MAX_TEXT_BYTES = 1 << 30

# UTF-32 comes first because its mark starts like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def checked_file(path: str | Path, limit_bytes: int) -> Path:
    """`path`, if it is a readable file of at most `limit_bytes`."""
    path = Path(path)
    try:
        if not path.exists():
            raise InputError(f"{path}: no such file")
        if not path.is_file():
            raise InputError(f"{path}: is {'a folder, ' if path.is_dir() else ''}not a file")
        size = path.stat().st_size
        path.open("rb").close()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    if size > limit_bytes:
        raise InputError(f"{path}: has {size / 2**20:,.0f} MiB; the limit is {limit_bytes / 2**20:,.0f} MiB")
    return path


def read_text(path: str | Path, limit_bytes: int = MAX_TEXT_BYTES) -> str:
    """The file's text, with every line ending in a plain line feed."""
    text = _decode(checked_file(path, limit_bytes).read_bytes(), path)
    # Marks also turn up inside files that were joined; Ctrl-Z ends files from DOS tools.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if "\x00" in text:
        raise InputError(f"{path}: is not a text file")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _decode(data: bytes, path: str | Path) -> str:
    if data.startswith(WORKBOOK_MARKS):
        raise InputError(f"{path}: is a workbook or an archive, not text")
    encoding = marked_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding or b"\x00" in data:
            raise InputError(f"{path}: is not a text file, or is damaged at byte {error.start}") from None
        line = data.count(b"\n", 0, error.start) + 1
        warnings.warn(
            f"{path}: line {line} is not UTF-8, so the file was read as Windows-1252; "
            "if a name comes out wrong, save it as UTF-8",
            InputWarning,
            stacklevel=2,
        )
        # Bytes that Windows-1252 leaves undefined stay distinct, so that two names cannot merge.
        table = {byte: bytes([byte]).decode("cp1252", "ignore") or chr(byte) for byte in range(128, 160)}
        return data.decode("latin-1").translate(table)


def marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Unmarked UTF-16 shows as a zero in most even or most odd bytes.
    head = data[:400]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None
