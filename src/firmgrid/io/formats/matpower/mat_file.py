"""Reads the fields of a MATPOWER case from a MATLAB .mat file of version 5 to 7.

`scipy.io.loadmat` is not used, because it trusts the sizes and type codes in a file. In scipy 1.17, one wrong type code
ends the process with a segmentation fault, and a file of 300 bytes that declares a large cell array takes 800 MB.
`whosmat` does not look inside a struct, so it cannot screen a case for either: that takes a walk through every element,
as here. This reader builds only what a case needs: numbers, text, cells and structs.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from firmgrid.io.formats.matpower.m_file import Matrix
from firmgrid.io.formats.networks.draft import check_size
from firmgrid.io.limits import ANY_PACKING_BYTES, MOST_BYTES, MOST_COMPONENTS, MOST_PACKING
from firmgrid.model.errors import InputError

_HEADER_BYTES = 128
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_COMPRESSED, _UTF8, _UTF16, _UTF32 = 15, 16, 17, 18
_CELL_CLASS, _STRUCT_CLASS, _TEXT_CLASS, _NUMERIC_CLASSES = 1, 2, 4, range(6, 16)
_MOST_CELLS = 64 * MOST_COMPONENTS
_SAVE_AGAIN = "Save the case with MATPOWER's savecase, or with save -v7."

Chunk = tuple[int, memoryview]  # one data element of the file: its type code and its bytes


def parse_mat(data: bytes, label: str) -> dict[str, Matrix]:
    """Return the fields of the one case in the file, by name. `label` names the file in messages."""
    order = {b"\x00\x01IM": "<", b"\x01\x00MI": ">"}.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if order is None:
        raise InputError(f"{label}: this is not a MATLAB file of version 5 to 7. {_SAVE_AGAIN}")
    try:
        variables = dict(_Reader(order, label, len(data)).variables(memoryview(data)[_HEADER_BYTES:]))
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, struct.error, zlib.error, RecursionError):
        raise InputError(f"{label}: this MATLAB file is damaged or cut short. {_SAVE_AGAIN}") from None
    cases = {name: value for name, value in variables.items() if isinstance(value, dict) and "bus" in value}
    if len(cases) > 1:
        raise InputError(f"{label}: it holds several cases ({', '.join(cases)}). Save one of them alone.")
    fields = next(iter(cases.values()), variables)  # a case of MATPOWER's version 1 is separate variables
    if isinstance(fields.get("if"), dict):
        fields |= {f"if.{name}": value for name, value in fields.pop("if").items()}
    # Any other struct within the case is an extension. One cell stands for it, so that it is named as not read.
    return {name: Matrix(value if isinstance(value, list) else [[name]]) for name, value in fields.items()}


class _Reader:
    def __init__(self, order: str, label: str, file_bytes: int) -> None:
        self.order = order
        self.label = label
        self.file_bytes = file_bytes
        self.unpacked = 0

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for kind, body in self._chunks(data):
            yield self._array(self._inflated(body) if kind == _COMPRESSED else body)

    def _chunks(self, data: memoryview) -> Iterator[Chunk]:
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, at)
            if kind >> 16:  # up to four bytes share the eight of their tag
                yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
                at += 8
                continue
            if at + 8 + size > len(data):
                raise ValueError("cut short")
            yield kind, data[at + 8 : at + 8 + size]
            at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _inflated(self, body: memoryview) -> memoryview:
        """Unpack a compressed variable up to the size that it declares, if that size is within the limits."""
        _, size = struct.unpack(f"{self.order}II", zlib.decompressobj().decompress(body, 8))
        self.unpacked += size
        if self.unpacked > MOST_BYTES:
            raise InputError(f"{self.label}: it unpacks to over {MOST_BYTES >> 30} GB, the limit. Save the case alone.")
        if self.unpacked > max(ANY_PACKING_BYTES, MOST_PACKING * self.file_bytes):
            raise InputError(
                f"{self.label}: it unpacks to more than the limit of {MOST_PACKING} times its size, as no real case "
                "does. Save the case alone."
            )
        inflater = zlib.decompressobj()
        data = inflater.decompress(body, size + 16)
        if not inflater.eof:
            raise ValueError("longer or shorter than declared")
        return memoryview(data)[8 : 8 + size]

    def _numbers(self, chunk: Chunk) -> Any:
        return np.frombuffer(chunk[1], self.order + _NUMBERS[chunk[0]])

    def _array(self, body: memoryview, field: str = "") -> tuple[str, Any]:
        """Return an array's name and value: a dict for a struct, rows of cells for a matrix, and otherwise None."""
        if not body:
            return "", []
        chunks = self._chunks(body)
        flags, dimensions, name_chunk = (_next(chunks) for _ in range(3))
        kind = int(self._numbers(flags)[0]) & 0xFF
        if kind not in (_CELL_CLASS, _STRUCT_CLASS, _TEXT_CLASS, *_NUMERIC_CLASSES):
            return "", None
        name, shape = bytes(name_chunk[1]).decode(), self._numbers(dimensions).tolist()
        check_size(self.label, field or name, shape[0])
        if len(shape) != 2 or not 0 <= math.prod(shape) <= min(_MOST_CELLS, len(body)):
            return name, None
        if not math.prod(shape):
            return name, []
        if kind == _STRUCT_CLASS:
            return name, self._struct(chunks)
        if kind == _TEXT_CLASS:
            text = self._text(_next(chunks))
            return name, [[text[row :: shape[0]]] for row in range(shape[0])]
        if kind == _CELL_CLASS:
            cells = np.array([_first(self._array(_next(chunks)[1])[1]) for _ in range(math.prod(shape))], dtype=object)
        else:
            cells = self._numbers(_next(chunks)).astype(np.float64)
        return name, cells.reshape(shape, order="F").tolist()

    def _struct(self, chunks: Iterator[Chunk]) -> dict[str, Any]:
        width, packed = int(self._numbers(_next(chunks))[0]), bytes(_next(chunks)[1])
        names = [packed[at : at + width].partition(b"\0")[0].decode() for at in range(0, len(packed), width)]
        return {name: self._array(_next(chunks)[1], name)[1] for name in names}

    def _text(self, chunk: Chunk) -> str:
        end = "le" if self.order == "<" else "be"
        encodings = {_UTF8: "utf-8", _UTF16: f"utf-16-{end}", 4: f"utf-16-{end}", _UTF32: f"utf-32-{end}"}
        return bytes(chunk[1]).decode(encodings.get(chunk[0], "latin-1"))


def _next(chunks: Iterator[Chunk]) -> Chunk:
    chunk = next(chunks, None)
    if chunk is None:
        raise ValueError("cut short")
    return chunk


def _first(rows: Any) -> Any:
    return rows[0][0] if isinstance(rows, list) and rows else ""
