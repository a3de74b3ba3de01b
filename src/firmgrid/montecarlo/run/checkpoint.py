"""A run's position in a file: NumPy's .npz, with one JSON header and plain arrays. It holds no pickle."""

import hashlib
import json
import logging
import os
import zipfile
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from firmgrid.io.atomic import whole_file
from firmgrid.model.errors import InputError
from firmgrid.model.system import System
from firmgrid.montecarlo.nonsequential.distribution import Contingencies, Law, Modes
from firmgrid.montecarlo.nonsequential.failure_modes import FailureModes, ModeSampler
from firmgrid.montecarlo.nonsequential.multilevel import TwoLevels
from firmgrid.montecarlo.nonsequential.search.coverage import Coverage
from firmgrid.montecarlo.run.question import Question
from firmgrid.montecarlo.run.sources import Census
from firmgrid.montecarlo.run.state import Position
from firmgrid.montecarlo.sequential.years import Years
from firmgrid.montecarlo.tally import Tally
from firmgrid.results.run import version

FORMAT = 2
"""Raise this when a saved position would mean something else: a new layout, law or random stream.

Format 1 has no contingency search. Its law has a mode that stressed groups of units, which resumes without that stress:
each state is weighted by the law that drew it, so the two kinds add up without bias.
"""
_KIND = "firmgrid checkpoint"
_OF_TIME_ALONE = ("repair_h", "persistence_h", "maintenance_weeks")  # no sampled state depends on these
_OF_AC_ALONE = ("v_min_pu", "v_max_pu", "shunt_mvar", "r_pu", "b_pu", "q_min_mvar", "q_max_mvar", "peak_mvar")
_OF_COST_ALONE = ("cost", "must_run_mw")
_OF_MAPS_ALONE = ("x", "y")
_ANOTHER_FILE = "Give another file, or delete this one to start again."
_DAMAGE = OSError, EOFError, ValueError, KeyError, TypeError, IndexError, RuntimeError, zipfile.BadZipFile

_log = logging.getLogger("firmgrid")


class Checkpoint:
    def __init__(self, file: str | os.PathLike[str], question: Question) -> None:
        self._path, self._question = Path(file), question
        system = question.first_scenario.system
        # Through JSON and back, so that this compares equal to what is read.
        load = {"peak": f"{system.peak_mw:.10g} MW", "load_uncertainty": system.load_uncertainty or None}
        self._asked = json.loads(json.dumps({**question.asked, **load}))
        self._case = {
            "name": system.name,
            "digest": _digest(system, is_sequential=question.years is not None, is_ac=question.flow == "ac"),
        }
        if not (self._path.parent.is_dir() and os.access(self._path.parent, os.W_OK)):
            raise InputError(f"`checkpoint`: {self._path.parent} is not a folder that can be written to.")

    def save(self, position: Position) -> None:
        tallies = {"tally": position.tally, **({"former": position.former[0]} if position.former else {})}
        header = {
            "kind": _KIND,
            "format": FORMAT,
            "version": version(),
            "asked": self._asked,
            "case": self._case,
            **{name: getattr(position, name) for name in ("point", "wanted", "pilot_states", "repeats", "errors")},
            "former_point": position.former and position.former[1],
            "predates_search": position.predates_search,
            "counts": {name: tally.counts for name, tally in tallies.items()},
        }
        arrays: dict[str, Any] = {f"{name}/{key}": sums for name, x in tallies.items() for key, sums in x.sums.items()}
        arrays |= {f"{name} largest/{key}": rows for name, x in tallies.items() for key, rows in x.largest.items()}
        if isinstance(position.law, TwoLevels):
            arrays |= _arrays_of(position.law.dc, "") | _arrays_of(position.law.ac, "ac ")
            header["ac_share"] = position.law.ac_share
        elif isinstance(position.law, Law):
            arrays |= _arrays_of(position.law, "")
        if position.coverage is not None and self._question.years is None:  # years are searched afresh
            header["coverage"] = position.coverage.to_dict()
        with whole_file(self._path) as file:
            np.savez(file, header=np.frombuffer(json.dumps(header).encode(), dtype=np.uint8), **arrays)

    def load(self, source: Census | Years | None, most: int | None) -> Position | None:
        """The saved position, or None if there is no file yet. Without a `source`, the law is the saved one."""
        if not self._path.exists() or (self._path.is_file() and not self._path.stat().st_size):
            return None
        try:
            header, arrays = _read(self._path)
            self._check(header)
            position = self._position(header, arrays, source)
        except InputError:
            raise
        except _DAMAGE:
            raise self._refusal("it is not a firmgrid checkpoint, or it is damaged.") from None
        if most is not None and position.wanted > most:
            if position.tally.states > most:
                raise self._refusal(f"it holds {position.tally.states:,} years, which is more than `years`.")
            position = replace(position, wanted=most, former=None)
        _log.info("Resuming from %s, with %s samples in hand.", self._path, f"{position.tally.states:,}")
        return position

    def _check(self, header: dict[str, Any]) -> None:
        if header["kind"] != _KIND:
            raise ValueError
        if header["format"] not in (1, FORMAT):
            raise self._refusal(f"it has format {header['format']}, and this firmgrid reads formats 1 and {FORMAT}.")
        is_same_case = header["case"]["digest"] == self._case["digest"]
        if not is_same_case and header["case"]["name"] != self._case["name"]:
            raise self._refusal(f"it is from another case, {header['case']['name']}.")
        differing = [option for option, value in self._asked.items() if header["asked"].get(option) != value]
        if chosen := [option for option in differing if option != "candidates"]:  # proposals follow the rest
            saved, value = header["asked"].get(chosen[0]), self._asked[chosen[0]]
            both = f" ({_shown(saved)}, and now {_shown(value)})" if len(f"{saved}{value}") < 120 else ""
            what = f"`{chosen[0]}`" if chosen[0].isidentifier() and chosen[0] not in ("command", "peak") else chosen[0]
            raise self._refusal(f"it is from a run with another {what}{both}.")
        if not is_same_case and header["format"] == 1 and self._asked.get("target"):
            # Its digest is of the loads at the tuned peak, which it holds to only ten digits.
            _log.warning("%s cannot show that the case's tables are unchanged. It is taken that they are.", self._path)
        elif not is_same_case:
            raise self._refusal(
                "the case's tables have changed since it was saved, or `annualized` or `maintenance` has."
            )
        if differing:
            raise self._refusal("it is from a run with other candidates.")

    def _position(self, header: dict[str, Any], arrays: dict[str, Any], source: Census | Years | None) -> Position:
        def group(name: str) -> dict[str, Any]:
            return {key.removeprefix(f"{name}/"): x for key, x in arrays.items() if key.startswith(f"{name}/")}

        def tally(name: str) -> Tally:
            return Tally(header["counts"][name], group(name), group(f"{name} largest"))

        def law(prefix: str) -> Law:
            space, modes = self._question.space, group(f"{prefix}modes")
            sets = Contingencies.from_members(space, arrays[f"{prefix}contingencies"])
            found = group(f"{prefix}failures")
            failures = ModeSampler(space, FailureModes.from_arrays(found)) if found else None
            return Law(space, sets, Modes(**{"shift": np.zeros((len(modes["share"]), 0)), **modes}), failures)

        former = None
        if header["former_point"] is not None:
            former = tally("former"), tuple(map(tuple, header["former_point"]))
        return Position(
            law=source or (TwoLevels(law(""), law("ac "), header["ac_share"]) if "ac_share" in header else law("")),
            point=tuple(map(tuple, header["point"])),
            wanted=header["wanted"],
            pilot_states=header["pilot_states"],
            tally=tally("tally"),
            repeats=header["repeats"],
            errors=tuple(map(tuple, header["errors"])),
            former=former,
            coverage=Coverage.from_dict(header["coverage"]) if "coverage" in header else None,
            predates_search=_predates_search(header),
        )

    def _refusal(self, reason: str) -> InputError:
        return InputError(f"`checkpoint` {self._path}: {reason} {_ANOTHER_FILE}")


def _read(path: Path) -> tuple[dict[str, Any], dict[str, Any]]:
    with zipfile.ZipFile(path) as archive:
        # Ours are stored as they are. Nothing that must be unpacked is read, so none can fill the memory.
        if any(entry.compress_type != zipfile.ZIP_STORED for entry in archive.infolist()) or archive.testzip():
            raise zipfile.BadZipFile
    with np.load(path, allow_pickle=False) as stored:
        arrays = dict(stored)
    header = json.loads(arrays["header"].tobytes())
    # Earlier files name an option by its flag.
    header["asked"] = {name.lstrip("-").replace("-", "_"): value for name, value in dict(header["asked"]).items()}
    return header, arrays


def asked_before_search(file: str | os.PathLike[str] | None) -> dict[str, Any]:
    """The options of a saved run that predates the search for rare outages; or none, for any other file.

    A side run may have chosen its candidates or its peak, and would choose otherwise now.
    """
    with suppress(*_DAMAGE):
        header = _read(Path(file or ""))[0]
        if _predates_search(header):
            return dict(header["asked"])
    return {}


def _predates_search(header: dict[str, Any]) -> bool:
    return bool(header["format"] == 1 or header["predates_search"])


def _arrays_of(law: Law, prefix: str) -> dict[str, Any]:
    modes = {f"{prefix}modes/{name}": table for name, table in law.modes._asdict().items()}
    failures = (
        {f"{prefix}failures/{name}": x for name, x in law.failures.modes.arrays().items()} if law.failures else {}
    )
    return {**modes, **failures, f"{prefix}contingencies": law.contingencies.members}


def _shown(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else "none" if value is None else str(value).lower()


def _digest(system: System, *, is_sequential: bool = False, is_ac: bool = False) -> str:
    """Of everything that a result depends on. The order of rows is no part of that."""
    profiles, digest = system.profiles, hashlib.sha256()
    loads = [load for load in system.loads if not load.is_meter]
    parts = system.units, loads, system.buses, system.branches, system.state_models
    digest.update(repr((*parts, sorted(profiles.names), str(profiles.start), profiles.step_h)).encode())
    digest.update(profiles.values[:, profiles.columns(sorted(profiles.names))].tobytes())
    for model in system.state_models:
        digest.update(model.levels.tobytes() + model.probabilities.tobytes())
    # What a repr leaves out counts only where it is set, so the digests in earlier releases' files still match.
    rows: list[Any] = [*system.units, *loads, *system.branches, *system.buses]
    unused = _OF_TIME_ALONE * (not is_sequential) + _OF_AC_ALONE * (not is_ac) + _OF_COST_ALONE + _OF_MAPS_ALONE
    for row in rows:
        hidden = {x.name: getattr(row, x.name) for x in fields(row) if not x.repr and getattr(row, x.name) != x.default}
        hidden = {name: value for name, value in hidden.items() if name not in unused}
        digest.update(repr((row.name, hidden)).encode() if hidden else b"")
    digest.update(repr(system.correlations).encode() if system.correlations else b"")
    digest.update(repr(system.common_modes).encode() if system.common_modes else b"")
    if is_sequential:
        rates = [x.rates_per_h.tolist() for x in system.state_models if x.rates_per_h is not None]
        holders = system.stores, system.reservoirs, system.responses, system.coordinations
        digest.update(repr((holders, rates, system.weather and system.weather.names)).encode())
    return digest.hexdigest()
