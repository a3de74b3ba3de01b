"""Two systems made fit to share their samples: on the same steps, with one set of profiles and multistate models."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from firmgrid.analysis.study.keys import digest
from firmgrid.model.columns import Table
from firmgrid.model.errors import InputError
from firmgrid.model.in_service import service_profile
from firmgrid.model.multistate import StateModel
from firmgrid.model.profiles import Profiles
from firmgrid.model.records import RECORDS
from firmgrid.model.system import System

_OF_BASE = " of the base"


def on_common_series(system: System, base: System) -> tuple[System, System]:
    """Return both with all the profiles and models of either. One of the base's that differs is given a new name."""
    _require_comparable(system, base)
    profiles, profile_names = _merged_profiles(system.profiles, base.profiles)
    ours = {model.name: model for model in system.state_models}
    model_names = {x.name: x.name + _OF_BASE for x in base.state_models if not _is_same(x, ours.get(x.name, x))}
    theirs = [replace(x, name=model_names[x.name]) if x.name in model_names else x for x in base.state_models]
    models = tuple(({x.name: x for x in theirs} | ours).values())
    if system.weather and not profile_names.keys().isdisjoint(system.weather.names):
        raise InputError(
            "`against`: a profile that the weather model draws has other values in the base. Use the same."
        )
    renamed = {
        field: tuple(_renamed(x, table, profile_names, model_names) for x in getattr(base, field))
        for table, (field, _) in RECORDS.items()
    }
    system = replace(system, profiles=profiles, state_models=models)
    base = replace(base, profiles=profiles, state_models=models, **renamed)  # type: ignore[arg-type]
    _require_same_shared_models(system, base)
    return system, _with_own_draws(base, system)


def _with_own_draws(base: System, system: System) -> System:
    """A unit's name keys its output levels, so one that the two systems put on different models is renamed."""
    models = {x.name: (x.states, x.persistence_h) for x in system.units if x.states}
    differing = (
        x.name for x in base.units if x.states and models.get(x.name) not in (None, (x.states, x.persistence_h))
    )
    if not (names := {name: name + _OF_BASE for name in differing}):
        return base

    def new(name: str) -> str:
        return names.get(name, name)

    return replace(
        base,
        units=tuple(replace(x, name=new(x.name)) for x in base.units),
        common_modes=tuple(replace(x, units=tuple(map(new, x.units))) for x in base.common_modes),
        interfaces=tuple(replace(x, terms=tuple((new(name), k) for name, k in x.terms)) for x in base.interfaces),
        coordinations=tuple(replace(x, wind=new(x.wind), hydro=new(x.hydro)) for x in base.coordinations),
        reservoirs=tuple(replace(x, in_service=tuple((new(a), b) for a, b in x.in_service)) for x in base.reservoirs),
    )


def _require_comparable(system: System, base: System) -> None:
    ours, theirs = system.profiles, base.profiles
    if (ours.steps, ours.step_h, ours.start) != (theirs.steps, theirs.step_h, theirs.start):
        steps = [f"{x.steps:,} steps of {x.step_h:g} h from {x.start:%Y-%m-%d %H:%M}" for x in (ours, theirs)]
        raise InputError(f"`against`: the case has {steps[0]}, and the base has {steps[1]}. Give both the same times.")
    drawn = [digest(x.weather) for x in (system, base)]
    for what, is_same in (
        ("a network, or neither", system.has_network == base.has_network),
        ("the same weights of the weather years", np.allclose(system.step_weights, base.step_weights)),
        ("the same load uncertainty", system.load_uncertainty == base.load_uncertainty),
        ("the same weather model", drawn[0] == drawn[1]),
    ):
        if not is_same:
            raise InputError(f"`against`: the two systems are run on the same samples, so both must have {what}.")


def _require_same_shared_models(system: System, base: System) -> None:
    is_same = system.shared_models == base.shared_models
    if not (is_same and np.array_equal(system.shared_correlations(), base.shared_correlations())):
        raise InputError(
            "`against`: the two systems must have the same multistate models of demand, and use the same correlated "
            "ones. To value a plant on such a model, name it in `of`."
        )


def _merged_profiles(ours: Profiles, theirs: Profiles) -> tuple[Profiles, dict[str, str]]:
    held, names = dict(zip(ours.names, ours.values.T, strict=True)), {}
    for name, values in zip(theirs.names, theirs.values.T, strict=True):
        if name in held and not np.array_equal(held[name], values):
            names[name] = name + _OF_BASE
        held.setdefault(names.get(name, name), values)
    for name, new_name in names.items():  # the steps of maintenance are looked up by the name of a plant's profile
        if service_profile(name) in theirs.names:
            held[service_profile(new_name)] = theirs.values[:, theirs.names.index(service_profile(name))]
    if len(held) == len(ours.names):
        return ours, names
    return replace(ours, names=tuple(held), values=np.column_stack(list(held.values()))), names


def _is_same(one: StateModel, other: StateModel) -> bool:
    return all(np.array_equal(getattr(one, x), getattr(other, x)) for x in ("levels", "probabilities", "rates_per_h"))


def _renamed(record: Any, table: Table, profiles: Mapping[str, str], models: Mapping[str, str]) -> Any:
    changes: dict[str, Any] = {}
    for column in table.columns:
        names = profiles if column.refers_to == "profile" else models if column.refers_to == "multistate model" else {}
        if names and (name := getattr(record, column.name)) in names:
            changes[column.name] = names[name]
    if profiles and getattr(record, "in_service", None):
        changes["in_service"] = tuple((unit, profiles.get(name, name)) for unit, name in record.in_service)
    return replace(record, **changes) if changes else record
