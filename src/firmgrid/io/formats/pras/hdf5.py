"""Opening an untrusted HDF5 file, without following links out of it or reading more than the size limits."""

import math
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from firmgrid.io.limits import MOST_BYTES
from firmgrid.model.errors import InputError
from firmgrid.model.findings import clipped

SAVE_AGAIN = "Save the system again from PRAS, with savemodel."
_DAMAGE = (OSError, RuntimeError, LookupError, ValueError, TypeError, ArithmeticError, MemoryError, zlib.error)
_FILTERS = (h5py.h5z.FILTER_SHUFFLE, h5py.h5z.FILTER_DEFLATE, h5py.h5z.FILTER_FLETCHER32)  # in the order they run
_BLOCK_CELLS = 1 << 19
_SELF_CONTAINED = "A case must hold its own data. Copy the data into the file."


@contextmanager
def opened(path: Path, label: str) -> Iterator[Any]:
    """The file's root group. Whatever HDF5 raises on damage, here or in the block, becomes an `InputError`."""
    try:
        if not path.is_file():
            raise InputError(f"{label}: there is no such file. Check the path.")
        stream = path.open("rb")
    except OSError as error:
        raise InputError(f"{label}: it cannot be read ({error.strerror}). Check its permissions.") from None
    try:
        with stream, h5py.File(stream, "r") as root:
            yield root
    except InputError:
        raise
    except _DAMAGE as error:
        cause = clipped(" ".join(str(error).split()), 80)
        raise InputError(f"{label}: this is not an HDF5 file, or it is damaged ({cause}). {SAVE_AGAIN}") from None


def members(group: Any, where: str) -> dict[str, Any]:
    """A group's subgroups and datasets by name. Each link is checked before it is followed."""
    found = {}
    for name in group:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise InputError(f"{where}: {clipped(name)} is an external or symbolic link. {_SELF_CONTAINED}")
        found[name] = member = group[name]
        if isinstance(member, h5py.Dataset) and (member.is_virtual or member.external):
            raise InputError(f"{where}: {clipped(name)} is a virtual or external dataset. {_SELF_CONTAINED}")
    return found


def attribute(root: Any, name: str) -> Any:
    """A single number or text, or None if the attribute is absent or anything else."""
    if name not in root.attrs or root.attrs.get_id(name).shape not in ((), (1,)):
        return None
    value = root.attrs[name]
    value = value.item() if hasattr(value, "item") else value
    return value.decode("utf-8", "replace").strip() if isinstance(value, bytes) else value


def values_of(dataset: Any, where: str) -> Any:
    """A dataset whose size the caller has checked, as an array."""
    if dataset.chunks:
        _check_chunks(dataset, where)
    return dataset[()]


def blocks_of(dataset: Any, where: str) -> Iterator[tuple[int, int, Any]]:
    """A dataset of two dimensions in blocks of whole chunks, each with its first row and column. Row 0 comes first."""
    if dataset.chunks:
        _check_chunks(dataset, where)
    rows, columns = dataset.shape
    height, width = dataset.chunks or (1, max(columns, 1))
    width *= max(1, min(math.ceil(columns / width), _BLOCK_CELLS // (height * width)))
    height *= max(1, _BLOCK_CELLS // (height * width))
    for row in range(0, rows, height):
        for column in range(0, columns, width):
            yield row, column, dataset[row : row + height, column : column + width]


def _check_chunks(dataset: Any, where: str) -> None:
    """HDF5 unpacks a chunk to whatever size it comes to, so each is first held to the size that it declares."""
    settings = dataset.id.get_create_plist()
    filters = [settings.get_filter(position)[0] for position in range(settings.get_nfilters())]
    if filters != [known for known in _FILTERS if known in filters]:
        raise InputError(f"{where}: it is compressed by a method other than gzip. {SAVE_AGAIN}")
    chunk_bytes = math.prod(dataset.chunks) * dataset.id.get_type().get_size()
    if chunk_bytes > max(MOST_BYTES // 64, 2 * dataset.nbytes):
        raise InputError(f"{where}: its chunks are far larger than its data. {SAVE_AGAIN}")
    if chunk_bytes > MOST_BYTES:
        raise InputError(f"{where}: one chunk is over the limit of {MOST_BYTES >> 30} GB. {SAVE_AGAIN}")
    if h5py.h5z.FILTER_DEFLATE not in filters or dataset.dtype.hasobject:
        return
    skipped = 1 << filters.index(h5py.h5z.FILTER_DEFLATE)

    def check(chunk: Any) -> bool | None:
        if chunk.size > 2 * chunk_bytes + 1024:
            return True
        mask, packed = dataset.id.read_direct_chunk(chunk.chunk_offset)
        unpacked = packed if mask & skipped else zlib.decompressobj().decompress(packed, chunk_bytes + 1)
        return True if len(unpacked) != chunk_bytes else None  # None goes on to the next chunk

    if dataset.id.chunk_iter(check):
        raise InputError(f"{where}: a chunk does not unpack to the size that it declares. {SAVE_AGAIN}")
