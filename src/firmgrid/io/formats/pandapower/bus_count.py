"""Counts the buses in a pandapower file without parsing it, so that one past the limit is refused at once."""

import re
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path

from firmgrid.io.limits import MOST_BUSES
from firmgrid.io.text.unpack import pieces

# A table is JSON within a string, and some versions put the whole net in a string too, so quotes may be escaped.
_QUOTE, _SPACE = rb'\\*+"', rb"(?:\s|\\+n)*+"
_BUS_TABLE = re.compile(rb'"bus%b%b:%b\{%b%b(?=[_a-zA-Z])' % (_QUOTE, _SPACE, _SPACE, _SPACE, _QUOTE))
_INDEX = re.compile(rb'"index%b%b:%b\[([^\]]*)' % (_QUOTE, _SPACE, _SPACE))
_VOLTAGES = re.compile(rb"vn_kv%b%b:%b\{([^}]*)" % (_QUOTE, _SPACE, _SPACE))  # pandapower 1 saved column by column
_FILLED_FIRST_CELL = re.compile(rb'<c r="A\d+"[^>/]*>')
_OVERLAP_BYTES = 200
_ENOUGH_BYTES = 160 * MOST_BUSES


def buses_in_json(path: Path, label: str) -> int:
    """At most the number of buses, and above the limit if that is. It is 0 if the table is not found."""
    text, is_found = b"", False
    for piece in pieces(path, label):
        text += piece.replace(b"\0", b"")  # so that UTF-16 reads as ASCII
        if not is_found:
            start = _BUS_TABLE.search(text)
            text, is_found = text[start.end() :] if start else text[-_OVERLAP_BYTES:], start is not None
        if len(text) > _ENOUGH_BYTES:
            break
    found = [match for pattern in (_INDEX, _VOLTAGES) if is_found and (match := pattern.search(text))]
    return min(found, key=lambda match: match.start())[1].count(b",") + 1 if found else 0


def buses_in_workbook(path: Path) -> int:
    """The same for a workbook, from the cells of its index."""
    from openpyxl.reader.workbook import WorkbookParser

    with zipfile.ZipFile(path) as archive:
        parser = WorkbookParser(archive, "xl/workbook.xml", keep_links=False)
        parser.parse()
        parts = [link.target for sheet, link in parser.find_sheets() if sheet.name == "bus"]
        return sum(1 for part in parts[:1] for _ in islice(_first_cells(archive, part), MOST_BUSES + 2))


def _first_cells(archive: zipfile.ZipFile, part: str) -> Iterator[bytes]:
    with archive.open(part) as sheet:
        rest = b""
        while piece := sheet.read(1 << 20):
            whole, end, rest = (rest + piece).rpartition(b">")
            rest = rest[-_OVERLAP_BYTES:]
            yield from (cell for cell in _FILLED_FIRST_CELL.findall(whole + end) if b'"A1"' not in cell)
