"""The verbs that a scenario can ask, and what can be known of their options before they run."""

import inspect
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import fields
from functools import cache, partial
from types import UnionType
from typing import Any, Literal, Union, get_args, get_origin, get_type_hints

from firmgrid.analysis.adequacy.assess import assess
from firmgrid.analysis.adequacy.check import check
from firmgrid.analysis.adequacy.curtail import curtail
from firmgrid.analysis.adequacy.reserve import reserve
from firmgrid.analysis.adequacy.tables import check_table_options, tables
from firmgrid.analysis.capacity_value.curves import curves
from firmgrid.analysis.capacity_value.elcc import elcc
from firmgrid.analysis.capacity_value.measure import Measure, Target
from firmgrid.analysis.capacity_value.placing import area_shares
from firmgrid.analysis.capacity_value.plant import chosen_units
from firmgrid.analysis.capacity_value.sweep import sweep, swept_variants
from firmgrid.analysis.economics.cost import cost, require_parts
from firmgrid.analysis.economics.prices import with_prices
from firmgrid.analysis.economics.worth import worth
from firmgrid.analysis.equivalents.reduce import reduce
from firmgrid.analysis.fitting.fit import fit
from firmgrid.analysis.preparing.chosen_states import ChosenStates
from firmgrid.analysis.preparing.inputs import (
    Case,
    chosen_names,
    chosen_numbers,
    prepared,
    require_network,
    wants_network,
)
from firmgrid.analysis.preparing.method import with_method
from firmgrid.analysis.preparing.operation import operated
from firmgrid.analysis.side_runs import OPERATING_OPTIONS
from firmgrid.analysis.transmission.screen import checked_ranking, screen
from firmgrid.analysis.transmission.sites import sites
from firmgrid.analysis.transmission.ties import chosen_sizes, ties
from firmgrid.analysis.transmission.transfer import chosen_tie
from firmgrid.io.study_inputs.assumptions import read_assumptions
from firmgrid.io.study_inputs.candidates import read_candidates
from firmgrid.io.study_inputs.state_list import read_state_list
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings, clipped
from firmgrid.model.system import System
from firmgrid.montecarlo.run.options import Sampling, SamplingKeywords
from firmgrid.results.base import Reportable

_VERBS = (assess, elcc, sweep, curves, reserve, curtail, ties, screen, sites, cost, worth, tables, reduce, fit, check)
VERBS: dict[str, Callable[..., Reportable]] = {verb.__name__: verb for verb in _VERBS}
FILE_OPTIONS = ("maintenance", "outages", "candidates", "assumptions", "states")
_NEED_A_NETWORK = ("curtail", "ties", "screen", "sites", "reduce")
_NOT_IN_A_STUDY = ("force", "kind", "capacity", "power_curve", "unit", "gaps", "against")  # for other files
_WORDS = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}


@cache
def parameters_of(question: str) -> dict[str, inspect.Parameter]:
    """A question's options. A study writes no case, so the file that a verb would write is not among them."""
    found = {}
    for name, parameter in inspect.signature(VERBS[question]).parameters.items():
        if parameter.kind is parameter.VAR_KEYWORD:
            for key, hint in get_type_hints(SamplingKeywords).items():
                found[key] = inspect.Parameter(key, parameter.KEYWORD_ONLY, default=None, annotation=hint)
        elif parameter.kind is parameter.KEYWORD_ONLY and name not in _NOT_IN_A_STUDY:
            found[name] = parameter
    return found


def takes_a_system(question: str) -> bool:
    """Whether the verb is given the loaded `System`. The others read the case's tables themselves."""
    return bool(next(iter(inspect.signature(VERBS[question]).parameters.values())).annotation == Case)


def type_fault(question: str, option: str, value: object) -> str | None:
    hint = parameters_of(question)[option].annotation
    if _fits(value, hint):
        return None
    return f"{option} is {clipped(repr(value))}, but must be {' or '.join(dict.fromkeys(_described(hint)))}."


def faults(question: str, system: System, options: Mapping[str, Any]) -> list[str]:
    """The errors that the verb's own checks find in options that are of the right types."""
    known = parameters_of(question)
    given = {name: x.default for name, x in known.items() if x.default is not None} | dict(options)
    found = []
    for test in (*_checks(question, system, given), *_own_checks(question, system, given)):
        try:
            test()
        except InputError as error:
            found.append(str(error))
    return list(dict.fromkeys(found))


def _checks(question: str, system: System, given: dict[str, Any]) -> Iterator[Callable[[], object]]:
    get = given.get
    sampling = partial(Sampling, **{x.name: given[x.name] for x in fields(Sampling) if x.name in given})
    if question in ("fit", "check"):
        return
    yield sampling
    yield partial(prepared, system, get("peak"), False, get("maintenance"), get("load_uncertainty"), get("outages"))
    yield partial(operated, system, **{name: given[name] for name in OPERATING_OPTIONS if name in given})
    yield partial(wants_network, system, get("level"))
    if question in _NEED_A_NETWORK:
        yield partial(require_network, system, question)
    if "method" in parameters_of(question):
        yield lambda: with_method(system, sampling(), may_sample=False, level=get("level"))
    for option in ("of", "companion", "without", "displace"):
        if get(option):
            yield partial(chosen_units, system, given[option], f"`{option}`")
    branches = {x.name: None for x in system.branches}
    named = {"branches": (branches, "branch"), "buses": (system.bus_index, "bus")}
    for option, (names, what) in named.items():
        if option in given and system.has_network:
            yield partial(chosen_names, f"`{option}`", given[option], names, what)  # type: ignore[arg-type]
    for option in ("sizes", "peaks", "scale"):
        if option in given:
            yield partial(chosen_numbers, f"`{option}`", given[option], "[1, 2]")
    for option in ("target", "standard"):
        if option in given:
            yield partial(Target.parse, given[option], f"`{option}`")
    if "measure" in given:
        yield partial(Measure, given["measure"], given["metric"], given["growth"], get("benchmark_outage_rate"))
    if question == "worth" or get("assumptions") or get("assume"):
        yield partial(read_assumptions, get("assumptions"), get("assume", ()), Findings())


def _own_checks(question: str, system: System, given: dict[str, Any]) -> Iterator[Callable[[], object]]:
    get = given.get
    if question == "sweep":
        yield partial(swept_variants, system, given["over"], given["of"], get("sizes"), get("companion"), get("shapes"))
    elif question == "tables":
        step = get("step", system.peak_step)
        yield partial(check_table_options, system, step, get("increment"), given["load_step"], given["clusters"])
    elif question == "curtail":
        yield partial(ChosenStates.of, system, [("`step`", get("step"), given["out"])], "`out`")
        if isinstance(get("states"), str):
            yield lambda: ChosenStates.of(system, read_state_list(given["states"], Findings()))
    elif question == "ties" and system.has_network:
        tie = partial(chosen_tie, system, get("branches"), get("interface"), get("areas"))
        yield lambda: chosen_sizes(tie(), given["scale"], get("mw"))
    elif question == "elcc" and "areas" in given:
        yield partial(area_shares, given["areas"], system)
    elif question == "screen" and system.has_network:
        file = get("candidates")
        yield lambda: checked_ranking(
            get("rank_by"), get("of"), read_candidates(file, system, Findings()) if file else None
        )
    elif question in ("cost", "worth"):
        yield partial(with_prices, system, given["price"])
        for option in sorted({"blocks", "wind_states"} & given.keys()):
            yield partial(require_parts, f"`{option}`", given[option])


def _fits(value: object, hint: Any) -> bool:
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        return any(_fits(value, part) for part in parts)
    if origin is Literal:
        return any(type(value) is type(part) and value == part for part in parts)
    if origin is Mapping:
        return isinstance(value, dict) and all(_fits(item, parts[1]) for item in value.values())
    if isinstance(origin, type) and issubclass(origin, Iterable):  # a name may be a number, as those of buses are
        return isinstance(value, list) and all(_fits(x, parts[0]) or (parts[0], type(x)) == (str, int) for x in value)
    return hint in (Any, object) or type(value) is hint or (hint is float and type(value) is int)


def _described(hint: Any) -> Iterator[str]:
    origin, parts = get_origin(hint), get_args(hint)
    if origin in (Union, UnionType):
        for part in parts:
            yield from _described(part)
    elif origin is Literal:
        yield from map(repr, parts)
    elif isinstance(origin, type) and issubclass(origin, Iterable):
        yield "a table" if origin is Mapping else "a list of numbers" if parts[0] is float else "a list"
    elif hint in _WORDS:
        yield _WORDS[hint]
