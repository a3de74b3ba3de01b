"""A file's bytes as text, whatever encoding it was saved in."""

import codecs
import re
import unicodedata
from pathlib import Path

from firmgrid.io.text.unpack import check_archive, pieces
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings

__all__ = ["check_archive", "read_bytes", "read_text", "tidy"]

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OLD_WORKBOOK_MARK = b"\xd0\xcf\x11\xe0"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_INVISIBLE = re.compile("[\ufeff\u200b]")
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "backslashreplace") for byte in range(128, 256)}
_DOS_END_OF_FILE = "\x1a"
_SAVE_AS_TEXT = "Save it as plain text in UTF-8 (from a spreadsheet, as 'CSV UTF-8')."


def read_text(path: Path, label: str, findings: Findings) -> str:
    """The text of a file that messages call `label`, with every line ending in a line feed."""
    text = _decode(read_bytes(path, label), label, findings).rstrip(_DOS_END_OF_FILE)
    if _CONTROL.search(text):
        raise InputError(f"{label}: this is binary data, not text. {_SAVE_AS_TEXT}")
    text = tidy(text)
    return re.sub(r"\r+\n?", lambda ends: "\n" if ends[0][-1] == "\n" else "\n" * len(ends[0]), text)


def tidy(text: str) -> str:
    """The text with accents composed and invisible marks removed, so that names that look alike are equal."""
    return text if text.isascii() else unicodedata.normalize("NFC", _INVISIBLE.sub("", text))


def read_bytes(path: Path, label: str) -> bytes:
    """A file's content, unpacked if it is gzip, bzip2, xz or a zip of one file. Pickles are refused."""
    for _ in pieces(path, label):  # a file past the limit is refused before any of it is held
        pass
    return b"".join(pieces(path, label))


def _decode(data: bytes, label: str, findings: Findings) -> str:
    if data.startswith(_OLD_WORKBOOK_MARK):
        raise InputError(
            f"{label}: this is a workbook in the old .xls format, or one with a password. "
            "Save it as .xlsx without a password, or as 'CSV UTF-8'."
        )
    wide = _wide_encoding(data)
    try:
        return data.decode(wide or "utf-8")
    except UnicodeDecodeError:
        if wide:
            raise InputError(f"{label}: this is binary data or damaged {wide}. {_SAVE_AS_TEXT}") from None
    text = data.decode("utf-8", errors="surrogateescape")
    stray = len(text) - len(text.encode("utf-8", errors="ignore").decode("utf-8"))
    if len(text) - len(text.encode("ascii", errors="ignore")) > 2 * stray:
        findings.note(label, "a few letters are not UTF-8, and were read as Windows-1252. Save it all as UTF-8.")
        return text.translate(_STRAY_BYTES)
    findings.note(label, "it is not UTF-8, and was read as Windows-1252. If names look wrong, save it as UTF-8.")
    return data.decode("cp1252", errors="backslashreplace")


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, known by its mark or by the zero half of each Latin letter."""
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    head = data[:400]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2:
            return encoding
    return None
