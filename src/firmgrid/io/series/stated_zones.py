"""The time zone that a file states in words: in a header, a title, a row of metadata, or beside each time."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from datetime import tzinfo
from zoneinfo import ZoneInfo

from firmgrid.io.series.zones import HOUR, fixed_zone, offset_named, zone_named
from firmgrid.io.text.sheet import Line, header_key

_PLACES = {
    "WET WEST": "Europe/Lisbon", "GMT BST": "Europe/London", "GMT IST": "Europe/Dublin",
    "CET CEST": "Europe/Brussels", "MEZ MESZ": "Europe/Berlin", "EET EEST": "Europe/Athens",
    "AST ADT": "America/Halifax", "EST EDT": "America/New_York", "CST CDT": "America/Chicago",
    "MST MDT": "America/Denver", "PST PDT": "America/Los_Angeles", "AKST AKDT": "America/Anchorage",
    "AEST AEDT": "Australia/Sydney", "ACST ACDT": "Australia/Adelaide", "NZST NZDT": "Pacific/Auckland",
}  # fmt: skip
"""By the names of its standard and its summer time, a place that keeps them."""
_AMBIGUOUS_HOURS = {"CST": (-6, 8, -5, 9.5), "BST": (1, 6), "IST": (5.5, 1, 2), "AST": (-4, 3)}
_ALL_YEAR = ("CET", "MEZ", "EET", "WET")
"""Names of standard time that European publishers also write for the clock in summer."""
_PREVAILING = {"E": "EST EDT", "C": "CST CDT", "M": "MST MDT", "P": "PST PDT"}
_IN_FULL = {
    "coordinated universal": "UTC", "universal": "UTC", "greenwich mean": "GMT", "british summer": "UTC+1",
    "central european summer": "CEST", "central european": "CET", "eastern european summer": "EEST",
    "eastern european": "EET", "western european": "WET", "australian eastern standard": "AEST",
    "australian eastern daylight": "AEDT", "australian central standard": "ACST", "australian western standard": "AWST",
    "australian eastern": "AEST/AEDT", "australian central": "ACST/ACDT", "china standard": "UTC+8",
    "india standard": "UTC+5:30", "japan standard": "JST", "central standard": "UTC-6",
}  # fmt: skip
_NORTH_AMERICAN = r"(eastern|central|mountain|pacific)(?: (standard|daylight|prevailing))?(?: savings?)?"
_PHRASE = re.compile(rf"\b(?:{'|'.join(_IN_FULL)}|{_NORTH_AMERICAN}) time\b", re.IGNORECASE)
_PLACE = re.compile(r"\b(?:Africa|America|Asia|Atlantic|Australia|Canada|Etc|Europe|Indian|Pacific|US)(?:/[\w+-]+)+")
_OFFSET = re.compile(r"(?:UTC|GMT) ?[+\-\u2212] ?\d\d?(?::?\d\d)?(?!\d)", re.IGNORECASE)
_WORD = re.compile(r"UTC|GMT|[A-Z]+(?![a-z])|[A-Z]?[a-z]+?(?=utc\b|gmt\b)|[A-Z]?[a-z]+")
_OTHER_MEANINGS = ("WET", "EST", "PST", "MPT", "PPT", "CPT", *_AMBIGUOUS_HOURS)
_NOT_OF_VALUES = ("WEST", "WET", "NEM")
_ABOUT_TIME = re.compile(r"time|hour|zone|zeit|heure|\bHE\b|\btz\b", re.IGNORECASE)
_ABOUT_THE_FILE = re.compile(r"creat|generated|publish|download|export|updat|retriev|printed|as of", re.IGNORECASE)
_DATA_KEYS = ("utcoffsetseconds", "datatimezone", "timezone", "zeitzone", "tz", "utcoffset")
_SITE_KEYS = ("sitetimezone", "localtimezone", "timezone")


@dataclass(frozen=True)
class StatedZone:
    """What a file says of its clock."""

    label: str
    source: str
    """Where it says so, in words such as "its header"."""
    zones: tuple[tzinfo, ...] = ()
    """What the label may mean, likeliest first. It is empty if the label names zones in several parts of the world."""
    local: tzinfo | None = None
    """The site's own zone, where the file gives that too."""
    is_binding: bool = True
    """False for a publisher's custom, which the key `zone` overrides."""

    @property
    def is_loose(self) -> bool:
        """Whether publishers use the label both with daylight saving and without."""
        return self.label.upper() in _ALL_YEAR


def stated_zone(label: str, source: str) -> StatedZone | None:
    """What a label such as UTC+1, EST, EPT, CET/CEST or Europe/Rome says, or None if it names no zone."""
    name = _abbreviated(label)
    if name.upper() in _AMBIGUOUS_HOURS:
        return StatedZone(label, source)
    if short := re.fullmatch("([ECMP])P?T", name.upper()):
        name = _PREVAILING[short[1]]
    if place := _PLACES.get(" ".join(re.split("[/ ]+", name.upper()))):
        return StatedZone(label, source, (ZoneInfo(place),))
    if not (zone := zone_named(name)):
        return None
    places = [ZoneInfo(place) for pair, place in _PLACES.items() if pair.split()[0] == name.upper() != "GMT"]
    if name.upper() in _ALL_YEAR:
        return StatedZone(name, source, (*places, zone))
    return StatedZone(label, source, (zone, *places))


def place_keeping(labels: Iterable[str], source: str) -> StatedZone | None:
    """The zone whose standard and summer time these labels name, if only one has them."""
    names = {label.upper() for label in labels}
    pairs = [pair for pair in _PLACES if names <= set(pair.split())]
    if len(pairs) != 1 or names <= _AMBIGUOUS_HOURS.keys():
        return None
    return stated_zone(pairs[0].replace(" ", "/"), source)


def label_offset(label: str, beside: Iterable[str], zone_offsets: Iterable[int]) -> int | None:
    """The offset that a label stands for. The labels beside it, or the user's zone, settle one such as CST."""
    name = label.upper()
    if name not in _AMBIGUOUS_HOURS:
        return offset_named(_abbreviated(label))
    offsets = [round(hours * HOUR) for hours in _AMBIGUOUS_HOURS[name]]
    others = [offset for other in beside if (offset := offset_named(other)) is not None]
    fitting = [offset for offset in offsets if any(abs(offset - other) == HOUR for other in others)]
    fitting += [offset for offset in zone_offsets if offset in offsets]
    return fitting[0] if fitting else None


def zone_in_header(header: str) -> StatedZone | None:
    words = [word.upper() for word in _WORD.findall(header) if word.upper() != "Z"]
    bracketed = re.findall(r"[(\[]\s*([+-]\d\d?:?\d\d)\s*[)\]]", header)
    return _one_zone(_spelt_out(header) or bracketed or words, "its header")


def zone_in_value_headers(headers: Iterable[str]) -> StatedZone | None:
    """The zone that headers such as Load (MW, EST) give. Letters such as CT, WEST or a bare EST name other things."""
    labels = []
    for header in (header for header in headers if not header.isalpha()):  # one word is the name of a series
        text = header.replace("_", " ")
        words = re.findall(r"\b[A-Z]{3,4}\b", " ".join(re.findall(r"[(\[]([^()\[\]]*)", text)))
        words += _abbreviations(text) + [word.upper() for word in re.findall(r"\b(?:utc|gmt)\b", text)]
        labels += _spelt_out(header) or _spelt_out(text) or [word for word in words if word not in _NOT_OF_VALUES]
    return _one_zone(labels, "the header of its values")


def zone_in_remarks(lines: list[Line]) -> StatedZone | None:
    """The zone that the rows above or below a table give its times, as a field of metadata or in a sentence."""
    source = "the text beside its table"
    fields = _fields(lines)
    zones = [fields[key] for key in _DATA_KEYS if key in fields]
    if zones:
        local = next((fields[key].zones[0] for key in _SITE_KEYS if key in fields and fields[key].zones), None)
        return replace(zones[0], zones=tuple(zone for one in zones for zone in one.zones), local=local)
    labels = []
    for _, cells in lines:
        for text in re.split(r"\. |;| - (?=[A-Za-z])", " ".join(cells)[:2000]):
            if _ABOUT_THE_FILE.search(text) and re.search(r"\d:\d\d", _OFFSET.sub("", text)):
                continue  # when the file was made
            labels += _spelt_out(text) or _abbreviations(text)
    return _one_zone(labels, source)


def _abbreviations(text: str) -> list[str]:
    """The words in capitals that may name a zone. One such as CST counts in brackets, or in a sentence about time."""
    words = [word for word in re.findall(r"\b[A-Z]{3,4}\b", text) if word not in ("WEST", "NEM")]
    return [word for word in words if word not in _OTHER_MEANINGS or f"({word})" in text or _ABOUT_TIME.search(text)]


def _fields(lines: list[Line]) -> dict[str, StatedZone]:
    """Fields such as Time Zone, whose value follows a colon, or stands in the next cell or in the cell below."""
    fields: dict[str, StatedZone] = {}
    for at, (_, cells) in enumerate(lines):
        below = lines[at + 1][1] if at + 1 < len(lines) else []
        for position, cell in enumerate(cells[:100]):
            name, *inline = re.split("[:=]", cell.lstrip("# "), maxsplit=1)
            if (key := header_key(name)) not in (*_DATA_KEYS, *_SITE_KEYS):
                continue
            for value in (*inline, *cells[position + 1 : position + 2], *below[position : position + 1]):
                if zone := field_zone(value.strip(), key, f"its field {name.strip()}"):
                    fields.setdefault(key, zone)
    return fields


def field_zone(value: str, key: str, source: str) -> StatedZone | None:
    """The zone in a cell that is known to hold one, where a bare number counts the time ahead of UTC."""
    if re.fullmatch(r"[+-]?\d{1,5}([.,]\d{1,3})?", value) and not re.fullmatch(r"[+-][01]\d[034][05]", value):
        unit = 1 if "second" in key else 60 if "minute" in key else HOUR
        offset = round(float(value.replace(",", ".")) * unit)
        value = str(fixed_zone(offset)) if abs(offset) <= 14 * HOUR and not offset % 900 else ""
    elif re.fullmatch(_NORTH_AMERICAN, value, re.IGNORECASE):
        value += " time"
    return stated_zone(value, source) if value else None


def _spelt_out(text: str) -> list[str]:
    """Zones that are named by a place, an offset or in full, and so are not mistaken for other words."""
    places = [place for place in _PLACE.findall(text) if zone_named(place)]
    text = re.sub(r"\(UTC[+-]\d\d:\d\d\) (?=\w+ Time \(US)", "", text)  # Windows adds a zone's standard offset
    return places or _OFFSET.findall(text) or [phrase[0] for phrase in _PHRASE.finditer(text)]


def _one_zone(labels: list[str], source: str) -> StatedZone | None:
    named = {label: zone for label in labels if (zone := stated_zone(label, source))}
    if len({zone.zones[:1] for zone in named.values()}) < 2:
        return next(iter(named.values()), None)
    return place_keeping(map(_abbreviated, named), source) or StatedZone(" and ".join(named), source, is_binding=False)


def _abbreviated(label: str) -> str:
    if not (phrase := _PHRASE.fullmatch(label)):
        return re.sub(r"(?<=[+-]) ", "", label)
    if short := _IN_FULL.get(label.casefold().removesuffix(" time")):
        return short
    return f"{phrase[1][0]}{(phrase[2] or 'P')[0]}T".upper()
