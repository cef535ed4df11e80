"""The one place where users' files are read and written."""

import codecs
import gzip
import logging
import os
import re
import shutil
import unicodedata
import zlib
from pathlib import Path

from wcv.errors import InputError

MAX_FILE_BYTES = 32_000_000

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a spreadsheet or a zip archive",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
}
# Western text has lone accents. Runs of high bytes, or bytes that Windows-1252 lacks, mean
# another code page, and nothing in the file says which.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")
_XML_CODE_PAGE = re.compile(rb"\s*<\?xml[^>]*encoding=[\"'](?!utf)([\w.-]+)", re.IGNORECASE)

log = logging.getLogger(__name__)


def read_bytes(path: Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    """The file's bytes, unpacked if it is gzipped. The limit is on the unpacked size."""
    try:
        with path.open("rb") as file:
            source = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file
            data = source.read(max_bytes + 1)
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path}: the gzip data is damaged or cut short") from error
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes / 1e6:g} MB")
    return data


def read_text(path: Path, *, encoding: str | None = None, max_bytes: int = MAX_FILE_BYTES) -> str:
    """The file's text with plain line ends, however it was saved."""
    return as_text(path, read_bytes(path, max_bytes), encoding)


def as_text(path: Path, data: bytes, encoding: str | None = None) -> str:
    for start, kind in _NOT_TEXT.items():
        if data.startswith(start):
            raise InputError(f"{path}: this is {kind}. Save it as plain text, such as CSV.")
    text = _decode(path, data, encoding or _encoding_of(path, data))
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file")
    # Joined files keep their marks, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").removesuffix("\x1a")
    return unicodedata.normalize("NFC", re.sub(r"\r{1,2}\n|\r", "\n", text))


def _decode(path: Path, data: bytes, encoding: str) -> str:
    try:
        return data.decode(encoding)
    except LookupError as error:
        raise InputError(f"{path}: there is no text encoding {encoding!r}") from error
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path}: line {_line_at(data, error.start)} is not valid {encoding}"
        ) from error


def _encoding_of(path: Path, data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) / 4:
        return "utf-16-be" if even > odd else "utf-16-le"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        if declared := _XML_CODE_PAGE.match(data):
            return declared[1].decode()
        return _code_page(path, data, error.start)
    return "utf-8"


def _code_page(path: Path, data: bytes, first_high_byte: int) -> str:
    if b"\0" in data:
        raise InputError(f"{path}: this is not a text file")
    mend = "save the file as UTF-8 (`wcv new` also takes --encoding)"
    if foreign := _NOT_WESTERN.search(data):
        raise InputError(
            f"{path}: line {_line_at(data, foreign.start())} is in a code page that the file "
            f"does not name: {mend}"
        )
    line = _line_at(data, first_high_byte)
    if re.search(rb"[\xc2\xc3][\x80-\xbf]", data):
        raise InputError(f"{path}: line {line} is not UTF-8, though other text is: retype it")
    shown = data.splitlines()[line - 1].decode("cp1252").strip()[:60]
    log.warning(
        "%s is not UTF-8. As Windows-1252, line %d reads %r. If not, %s.", path, line, shown, mend
    )
    return "cp1252"


def _line_at(data: bytes, offset: int) -> int:
    return len(data[: offset + 1].splitlines())


def check_writable(path: Path) -> None:
    """Fail now, and not after the work, if the file could not be written."""
    if os.path.isdir(path):
        raise InputError(f"{path}: cannot write: it is a folder")
    if not os.path.isdir(path.parent):
        raise InputError(f"{path}: cannot write: there is no folder {path.parent}")
    if not os.access(path.parent, os.W_OK):
        raise InputError(f"{path}: cannot write: no permission in {path.parent}")


def write_text(path: Path, text: str) -> None:
    write_bytes(path, text.encode())


def write_bytes(path: Path, data: bytes) -> None:
    """Replace the file whole or not at all. It keeps its permissions, and links to it hold."""
    target = Path(os.path.realpath(path))
    draft = target.parent / f".{target.name[:100]}.{os.getpid()}.part"
    try:
        if target.exists() and not target.is_file():
            raise InputError(f"{path}: cannot write: it is not an ordinary file")
        try:
            with draft.open("wb") as file:
                if target.exists():
                    shutil.copymode(target, draft)
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot write: {error.strerror}") from error


def spreadsheet_text(text: str) -> str:
    """The text as a CSV cell that a spreadsheet will not run as a formula."""
    return f"'{text}" if text.startswith(("=", "+", "-", "@", "\t", "\r")) else text
