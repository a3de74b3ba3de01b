"""A run's state in a file: NumPy's .npz, with one JSON header and plain arrays. It holds no pickle."""

import hashlib
import json
import logging
import os
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from firmgrid.io.atomic import whole_file
from firmgrid.model.errors import InputError
from firmgrid.model.outages import outage_causes
from firmgrid.model.system import System
from firmgrid.montecarlo.accumulator import Accumulator
from firmgrid.montecarlo.method import MonteCarloMethod
from firmgrid.montecarlo.run.state import RunState
from firmgrid.results.run import version

FORMAT = 2
"""Raise this when a saved state would mean something else: a new layout, distribution or stream.

Format 1 has no contingency search. Its distribution has a mode that stressed groups of units, which resumes without
that stress. Each state is weighted by the distribution that drew it, so the two kinds add up without bias.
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
    """A file that one run saves its state to, and that only a run of the same case and options may resume from."""

    def __init__(self, file: str | os.PathLike[str], method: MonteCarloMethod, asked: Mapping[str, object]) -> None:
        self._path, self._method, system, options = Path(file), method, method.systems[0], method.options
        asked = {
            **asked,
            "seed": method.seed,
            "solver": options.solver,
            "flow": options.flow,
            "set of constraints": options.checked_constraints and options.checked_constraints.digest,
            "method": options.method if method.is_chronological else None,
            "peak": f"{system.peak_mw:.10g} MW",
            "load_uncertainty": system.load_uncertainty or None,
            "operating_reserve": system.operation.reserve_mw or None,
            "sharing": None if system.operation.sharing == "pro-rata" else system.operation.sharing,
        }
        self._asked = json.loads(json.dumps(asked))  # through JSON and back, so that it equals what is read
        digest = _digest(system, is_sequential=method.is_chronological, is_ac=options.flow == "ac")
        self._case = {"name": system.name, "digest": digest}
        if not (self._path.parent.is_dir() and os.access(self._path.parent, os.W_OK)):
            raise InputError(f"`checkpoint`: {self._path.parent} is not a folder that can be written to.")

    def save(self, state: RunState) -> None:
        accumulators = {"tally": state.accumulator, **({"former": state.former[0]} if state.former else {})}
        header = {
            "kind": _KIND,
            "format": FORMAT,
            "version": version(),
            "asked": self._asked,
            "case": self._case,
            "point": state.growths,
            **{name: getattr(state, name) for name in ("wanted", "pilot_states", "repeats", "errors")},
            "former_point": state.former and state.former[1],
            "predates_search": state.predates_search,
            "counts": {name: accumulator.counts for name, accumulator in accumulators.items()},
        }
        arrays: dict[str, Any] = {
            f"{name}/{key}": sums for name, x in accumulators.items() for key, sums in x.sums.items()
        }
        arrays |= {f"{name} largest/{key}": rows for name, x in accumulators.items() for key, rows in x.largest.items()}
        of_method, its_arrays = self._method.saved(state)
        header, arrays = header | of_method, arrays | its_arrays
        with whole_file(self._path) as file:
            np.savez(file, header=np.frombuffer(json.dumps(header).encode(), dtype=np.uint8), **arrays)

    def load(self) -> RunState | None:
        """Return the saved state, or None if there is no file yet."""
        if not self._path.exists() or (self._path.is_file() and not self._path.stat().st_size):
            return None
        try:
            header, arrays = _read(self._path)
            self._check(header)
            state = self._state(header, arrays)
        except InputError:
            raise
        except _DAMAGE:
            raise self._refusal("it is not a firmgrid checkpoint, or it is damaged.") from None
        most = self._method.rules.fixed_samples
        if most is not None and state.wanted > most:
            if state.accumulator.samples > most:
                raise self._refusal(f"it holds {state.accumulator.samples:,} years, which is more than `years`.")
            state = replace(state, wanted=most, former=None)
        _log.info("Resuming from %s, with %s samples in hand.", self._path, f"{state.accumulator.samples:,}")
        return state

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
                "the case's tables have changed since it was saved, or `annualized`, `maintenance` or `outages` has."
            )
        if differing:
            raise self._refusal("it is from a run with other candidates.")

    def _state(self, header: dict[str, Any], arrays: dict[str, Any]) -> RunState:
        def accumulator(name: str) -> Accumulator:
            return Accumulator(
                header["counts"][name], arrays_under(name, arrays), arrays_under(f"{name} largest", arrays)
            )

        sampler, coverage = self._method.restored(header, arrays)
        former = None
        if header["former_point"] is not None:
            former = accumulator("former"), tuple(map(tuple, header["former_point"]))
        return RunState(
            sampler=sampler,
            growths=tuple(map(tuple, header["point"])),
            wanted=header["wanted"],
            pilot_states=header["pilot_states"],
            accumulator=accumulator("tally"),
            repeats=header["repeats"],
            errors=tuple(map(tuple, header["errors"])),
            former=former,
            coverage=coverage,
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
    """Return the options of a saved run that predates the search for rare outages, or none for any other file.

    A side run may have chosen its candidates or its peak, and would choose otherwise with the search.
    """
    with suppress(*_DAMAGE):
        header = _read(Path(file or ""))[0]
        if _predates_search(header):
            return dict(header["asked"])
    return {}


def _predates_search(header: dict[str, Any]) -> bool:
    return bool(header["format"] == 1 or header["predates_search"])


def arrays_under(name: str, arrays: dict[str, Any]) -> dict[str, Any]:
    """Return the arrays that were saved as `name`/key, by key."""
    return {key.removeprefix(f"{name}/"): x for key, x in arrays.items() if key.startswith(f"{name}/")}


def _shown(value: object) -> str:
    return ",".join(map(str, value)) if isinstance(value, list) else "none" if value is None else str(value).lower()


def _digest(system: System, *, is_sequential: bool = False, is_ac: bool = False) -> str:
    """Hash all of a system that a result depends on. The order of rows is no part of that."""
    profiles, digest = system.profiles, hashlib.sha256()
    loads = [load for load in system.loads if not load.is_meter]
    parts = system.units, loads, system.buses, system.branches, system.state_models
    digest.update(repr((*parts, sorted(profiles.names), str(profiles.start), profiles.step_h)).encode())
    digest.update(profiles.values[:, profiles.columns(sorted(profiles.names))].tobytes())
    for model in system.state_models:
        digest.update(model.levels.tobytes() + model.probabilities.tobytes())
    # What a repr leaves out counts only where it is set, so the digests in earlier releases' files still match.
    rows: list[Any] = [*system.units, *loads, *system.branches, *system.buses, *system.common_modes]
    if is_sequential:
        rows += [*system.stores, *system.reservoirs, *system.responses, *system.coordinations]
    unused = [*_OF_COST_ALONE, *_OF_MAPS_ALONE, "emergency_rating_mw"]  # which, if it is used, has become the rating
    causes = outage_causes(system)
    if not is_sequential:
        unused += _OF_TIME_ALONE
    if not is_ac:
        unused += _OF_AC_ALONE
    for row in rows:
        hidden = {x.name: getattr(row, x.name) for x in fields(row) if not x.repr and getattr(row, x.name) != x.default}
        hidden = {name: value for name, value in hidden.items() if name not in unused}
        digest.update(repr((row.name, hidden)).encode() if hidden else b"")
    digest.update(repr(system.correlations).encode() if system.correlations else b"")
    digest.update(repr(system.common_modes).encode() if system.common_modes else b"")
    rest = system.interfaces, system.weather_years, [x for x in causes if x.varies or x.buses]
    digest.update(repr(rest).encode() if any(rest) else b"")
    if is_sequential:
        rates = [x.rates_per_h.tolist() for x in system.state_models if x.rates_per_h is not None]
        resources = system.stores, system.reservoirs, system.responses, system.coordinations
        digest.update(repr((resources, rates, system.weather and system.weather.names)).encode())
    return digest.hexdigest()
