"""Telling CGMES and UCTE-DEF files from others, and unpacking the files of a CGMES model."""

import re
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import count, islice
from pathlib import Path, PurePosixPath

from firmgrid.io import limits
from firmgrid.io.text.unpack import ZIP_MARK, check_archive, in_pieces, pieces
from firmgrid.model.errors import InputError

_UCTE = re.compile(r"\.ucte?(\.(gz|bz2|xz|zip))?$", re.IGNORECASE)
_XML = re.compile(r"\.(xml|rdf)(\.(gz|bz2|xz))?$", re.IGNORECASE)
_HIDDEN = re.compile(r"(^|/)(__MACOSX/|\.[^/.])")
_ZIPPED_XML = re.compile(rb"PK\x03\x04.{26}[^\x00-\x1f]*\.(xml|rdf)", re.IGNORECASE | re.DOTALL)
_HEAD_BYTES = 64 * 1024
_MOST_FILES = 2000
_MOST_NESTING = 3


def is_ucte(path: Path) -> bool:
    if not path.is_file():
        return False
    if _is_zip(path.name):
        with suppress(Exception), zipfile.ZipFile(path) as archive:  # whatever the damage, a reader reports it
            members = _members(archive)
            if members and all(_UCTE.search(member.filename) for member in members):
                return True
    return bool(_UCTE.search(path.name))


def is_cgmes(path: Path) -> bool:
    """Whether this is a CIM XML file, or a zip or a folder that holds one."""
    if path.is_dir():
        return any(map(is_cgmes, islice(_files_in(path), _MOST_FILES)))
    if _is_zip(path.name):
        return _zip_holds_cim(path)
    if _XML.search(path.name):
        with suppress(InputError):
            return is_cim(next(pieces(path, path.name), b""))
        return True  # so that the reader says what is wrong with it
    return False


def is_cim(head: bytes) -> bool:
    return b"iec.ch/tc57" in narrow(head[:_HEAD_BYTES]).lower()


def narrow(head: bytes) -> bytes:
    """The start of an XML file with its markup in ASCII, even if the file is UTF-16."""
    return head.replace(b"\0", b"")


class Unpacker:
    """Copies a model's XML files into a scratch folder. The limits on size hold for all of them together."""

    def __init__(self, path: Path, label: str, scratch: Path) -> None:
        self._path, self._label, self._scratch = path, label, scratch
        self._numbers = count(1)
        self._packed_bytes = self._unpacked_bytes = 0

    def xml_files(self) -> list[tuple[str, Path]]:
        """Each XML file's name in the model, and its plain copy."""
        is_folder = self._path.is_dir()
        files = sorted(_files_in(self._path)) if is_folder else [self._path]
        self._packed_bytes = sum(file.stat().st_size for file in files)
        found: list[tuple[str, Path]] = []
        for file in files:
            label = f"{self._label}/{file.relative_to(self._path).as_posix()}" if is_folder else self._label
            found += self._unpack(file, label, 0)
        return found

    def _unpack(self, file: Path, label: str, nesting: int) -> Iterator[tuple[str, Path]]:
        if not _is_zip(label):
            yield label, self._copy(pieces(file, label))
            return
        if nesting == _MOST_NESTING:
            raise InputError(f"{label}: zips lie more than {_MOST_NESTING} deep in one another. Unpack the outer one.")
        check_archive(file, label)
        try:
            with zipfile.ZipFile(file) as archive:
                members = [x for x in _members(archive) if _is_model_file(x.filename)]
                copies = [(f"{label}/{x.filename}", self._copy(in_pieces(archive.open(x)))) for x in members]
        except zipfile.BadZipFile:
            raise InputError(f"{label}: this zip is damaged or cut short. Download or save it again.") from None
        for name, copy in copies:
            if PurePosixPath(name).suffix.casefold() in (".xml", ".rdf"):
                yield name, copy
            else:
                yield from self._unpack(copy, name, nesting + 1)

    def _copy(self, content: Iterable[bytes]) -> Path:
        number = next(self._numbers)
        if number > _MOST_FILES:
            raise InputError(f"{self._label}: it holds more than {_MOST_FILES:,} files. Keep those of one model.")
        most_bytes = min(limits.MOST_BYTES, max(limits.ANY_PACKING_BYTES, limits.MOST_PACKING * self._packed_bytes))
        copy = self._scratch / f"{number}.xml"  # never a name from the archive, which could lead out of the folder
        with copy.open("wb") as file:
            for piece in content:
                self._unpacked_bytes += len(piece)
                if self._unpacked_bytes > most_bytes:
                    raise InputError(
                        f"{self._label}: it unpacks to more than the limit of {limits.MOST_BYTES / 1024**3:g} GB, or "
                        f"of {limits.MOST_PACKING} times its size. Keep only the EQ, SSH, TP and boundary files."
                    )
                file.write(piece)
        return copy


def _is_zip(name: str) -> bool:
    return name.casefold().endswith(".zip")


def _is_model_file(name: str) -> bool:
    return _is_zip(name) or bool(_XML.search(name))


def _files_in(folder: Path) -> Iterator[Path]:
    """The XML files and zips in a folder, and in the folders directly under it."""
    for pattern in ("*", "*/*"):
        for file in folder.glob(pattern):
            if _is_model_file(file.name) and not _HIDDEN.search(file.relative_to(folder).as_posix()) and file.is_file():
                yield file


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    members = [x for x in archive.infolist() if not x.is_dir() and not _HIDDEN.search(x.filename)]
    return sorted(members, key=lambda member: member.filename)


def _zip_holds_cim(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            for member in islice((x for x in _members(archive) if _is_model_file(x.filename)), _MOST_FILES):
                if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                    return True  # zipfile would unpack it without bound, and the reader refuses it by name
                with archive.open(member) as file:
                    head = file.read(_HEAD_BYTES)
                if _ZIPPED_XML.search(head) if head.startswith(ZIP_MARK) else is_cim(head):
                    return True
            return False
    except Exception:  # whatever the damage, the reader reports it if the zip seems to hold XML
        with suppress(OSError), path.open("rb") as raw:
            return bool(_ZIPPED_XML.search(raw.read(_HEAD_BYTES)))
        return False
