"""The cases that come with firmgrid. Listing them imports nothing heavy."""

import tomllib
from dataclasses import dataclass
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[2]
_PART_PREFIX = "_"  # marks a folder of tables that cases share through `base`, and that is no case itself


@dataclass(frozen=True)
class BuiltinCase:
    name: str
    title: str


RTS_GMLC = BuiltinCase("rts-gmlc", "RTS-GMLC, with its year of load, wind, PV and hydro (needs the rts-gmlc extra)")


def cases() -> tuple[BuiltinCase, ...]:
    """The built-in cases, in order of name."""
    shipped = [
        BuiltinCase(name, tomllib.loads((folder / "case.toml").read_text(encoding="utf-8"))["title"])
        for name, folder in folders().items()
        if not name.startswith(_PART_PREFIX)
    ]
    return tuple(sorted([*shipped, RTS_GMLC], key=lambda case: case.name))


def folders() -> dict[str, Path]:
    """The folder of each built-in case, and of each part that they share."""
    in_wheel = _PACKAGE / "networks"
    root = in_wheel if in_wheel.is_dir() else _PACKAGE.parents[1] / "networks"
    return {folder.name: folder for folder in sorted(file.parent for file in root.glob("*/case.toml"))}
