"""A file's bytes in pieces, unpacked if it is compressed. Nothing here holds more than one piece."""

import bz2
import copy
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from io import BufferedIOBase
from pathlib import Path
from typing import IO

from firmgrid.io import limits
from firmgrid.model.errors import InputError
from firmgrid.model.findings import clipped

ZIP_MARK = b"PK\x03\x04"
PIECE_BYTES = 1024**2
_OPENERS = {rb"\x1f\x8b": gzip.open, rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open, rb"\xfd7zXZ\x00": lzma.open}
_PICKLE = re.compile(rb"\x80[\x02-\x05]")
_PICKLE_SUFFIXES = {".p", ".pkl", ".pickle"}
_DAMAGE = (OSError, EOFError, ValueError, RuntimeError, MemoryError, zlib.error, lzma.LZMAError, zipfile.BadZipFile)


def pieces(path: Path, label: str) -> Iterator[bytes]:
    """The content of a plain, gzip, bzip2 or xz file, or of a zip of one file. Its first bytes tell which."""
    head = _head(path, label)
    with _damage_refused(label):
        for count, piece in enumerate(_within_limit(_unpacked(path, label, head), path, label)):
            if not count:
                _check_content(piece, path, label)
            yield piece


def check_archive(path: Path, label: str) -> None:
    """Refuse a workbook or a zip that is damaged or unpacks past the limit. Any other file passes."""
    if not _head(path, label).startswith(ZIP_MARK):
        return
    with _damage_refused(label), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        _check_unpacked_size(sum(member.file_size for member in members), path.stat().st_size, label)
        for _ in _within_limit((piece for x in members for piece in _member(archive, x, label)), path, label):
            pass


def is_workbook(path: Path, label: str) -> bool:
    if not _head(path, label).startswith(ZIP_MARK):
        return False
    with _damage_refused(label), zipfile.ZipFile(path) as archive:
        return "[Content_Types].xml" in archive.namelist()


def workbook_index(path: Path, label: str) -> bytes:
    """The part of a workbook that lists its sheets, or nothing if the file is not a workbook."""
    if not is_workbook(path, label):
        return b""
    with _damage_refused(label), zipfile.ZipFile(path) as archive:
        indexes = [member for member in archive.infolist() if re.fullmatch(r"xl/workbook\d*\.xml", member.filename)]
        return next(_member(archive, indexes[0], label), b"") if indexes else b""


def in_pieces(file: IO[bytes] | BufferedIOBase) -> Iterator[bytes]:
    with file:
        yield from iter(partial(file.read, PIECE_BYTES), b"")


def _head(path: Path, label: str) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{label}: this is a folder or a broken link. Put a file in its place.")
        _check_size(path.stat().st_size, label)
        with path.open("rb") as file:
            return file.read(16)
    except OSError as error:
        raise InputError(
            f"{label}: it cannot be read ({error.strerror}). Close it elsewhere, and check its permissions."
        ) from None


@contextmanager
def _damage_refused(label: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        cause = clipped(str(error), 80) or type(error).__name__
        raise InputError(
            f"{label}: this is a workbook or a compressed file that is damaged or cut short ({cause}). "
            "Download or save it again."
        ) from None


def _unpacked(path: Path, label: str, head: bytes) -> Iterator[bytes]:
    if head.startswith(ZIP_MARK):
        with zipfile.ZipFile(path) as archive:
            member = _only_member(archive, label)
            _check_unpacked_size(member.file_size, path.stat().st_size, label)
            yield from _member(archive, member, label)
    else:
        opener = next((opener for mark, opener in _OPENERS.items() if re.match(mark, head)), open)
        yield from in_pieces(opener(path, "rb"))  # type: ignore[operator]


def _only_member(archive: zipfile.ZipFile, label: str) -> zipfile.ZipInfo:
    if "[Content_Types].xml" in archive.namelist():
        raise InputError(f"{label}: this is a workbook, not text. Save it as plain text in UTF-8.")
    if "content.xml" in archive.namelist():
        raise InputError(f"{label}: this is an OpenDocument workbook. Save it as .xlsx or as 'CSV UTF-8'.")
    files = [x for x in archive.infolist() if not re.search(r"^__MACOSX/|\.DS_Store$|/$", x.filename)]
    if len(files) != 1:
        raise InputError(f"{label}: this zip archive holds {len(files)} files, not one. Unpack it.")
    return files[0]


def _member(archive: zipfile.ZipFile, member: zipfile.ZipInfo, label: str) -> Iterator[bytes]:
    if member.flag_bits & 1:
        raise InputError(f"{label}: it is locked with a password. Save it without one.")
    if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):  # zipfile unpacks others without bound
        raise InputError(f"{label}: this zip archive is packed by an unusual method. Unpack it.")
    unbounded = copy.copy(member)
    unbounded.file_size = 2**63  # the size that an archive states may be false, so the bytes are counted
    return in_pieces(archive.open(unbounded))


def _within_limit(content: Iterable[bytes], path: Path, label: str) -> Iterator[bytes]:
    packed, size = path.stat().st_size, 0
    for piece in content:
        size += len(piece)
        _check_unpacked_size(size, packed, label)
        yield piece


def _check_size(size: int, label: str) -> None:
    if size > limits.MOST_BYTES:
        raise InputError(
            f"{label}: it holds more than the limit of {limits.MOST_BYTES / 1024**3:g} GB. "
            "Keep only the rows and columns that the case uses."
        )


def _check_unpacked_size(size: int, packed: int, label: str) -> None:
    _check_size(size, label)
    if size > max(limits.ANY_PACKING_BYTES, limits.MOST_PACKING * packed):
        raise InputError(
            f"{label}: it unpacks to more than the limit of {limits.MOST_PACKING} times its size, as no real table "
            "does. If you trust it, unpack it or save it as CSV."
        )


def _check_content(start: bytes, path: Path, label: str) -> None:
    if _PICKLE.match(start) or path.suffix.casefold() in _PICKLE_SUFFIXES:
        raise InputError(
            f"{label}: this is a Python pickle, which can run code and is never read. "
            "Save a table as CSV, or a pandapower net with to_json."
        )
    if start.startswith(ZIP_MARK) or any(re.match(mark, start) for mark in _OPENERS):
        raise InputError(f"{label}: it holds a workbook or another compressed file. Unpack it once.")
