"""Whether a case is sampled state by state or simulated year by year, and what either assumes or leaves out."""

from collections.abc import Iterator
from dataclasses import replace

from firmgrid.analysis.capacity_value.plant import chosen_units
from firmgrid.analysis.preparing.ac_check import require_reactive_data, require_sound_when_intact
from firmgrid.analysis.preparing.constraints import with_constraints
from firmgrid.analysis.preparing.inputs import Level, Names
from firmgrid.analysis.preparing.omissions import changes_the_risk, listed, no_chronology_note
from firmgrid.generation.conditions import listed_conditions
from firmgrid.generation.risk import GenerationRisk
from firmgrid.model.components import Load, Unit
from firmgrid.model.errors import InputError
from firmgrid.model.estimate import format_number
from firmgrid.model.outages import DEFAULT_REPAIR_H, outage_causes
from firmgrid.model.quantities import FloatArray
from firmgrid.model.system import System
from firmgrid.montecarlo.run.options import Sampling

_RARE_LOLP = 5e-6  # about one shortage in a century, where a comparison needs thousands of them
_SMALL_SHARE = 0.02  # of the peak
_TOO_RARE = "Shortages are too rare here for simulated years to compare systems by, so `method='auto'` samples states."
_PRO_RATA = (
    "Sharing is pro-rata, so an area may shed in order to export. For PRAS's regional figures, in which each area "
    "serves itself first, give `sharing='local'`."
)


def with_method(
    system: System,
    options: Sampling,
    of: Names | None = None,
    *,
    uses_days: bool = False,
    may_sample: bool = True,
    level: Level | None = None,
) -> tuple[Sampling, System]:
    """Return the options with their method settled, and the system as that method sees it.

    `may_sample` lets `method='auto'` sample states and leave storage out, where shortages at the system's own peak are
    too rare for simulated years.
    """
    is_asked = options.method == "sequential" or options.years is not None
    is_needed = not is_asked and options.method == "auto" and system.holds_energy and not uses_days
    options, system = with_constraints(system, options, is_hl1_only=level == 1 or uses_days)
    if level == 1 or uses_days:
        options = replace(options, flow="dc")
    if options.flow == "ac":
        if is_asked:
            raise InputError(
                "`flow='ac'` is for sampled states, and not for simulated years. "
                "Use `method='sampling'`, or `flow='dc'`."
            )
        notes = require_reactive_data(system) + require_sound_when_intact(system)
        is_needed, system = False, replace(system, notes=system.notes + notes)
    if is_needed and may_sample and is_beyond_years(system, of):
        is_needed, system = False, replace(system, notes=(*system.notes, _TOO_RARE))
    if is_asked or is_needed:
        is_exact = not system.holds_energy and system.weather is None
        if uses_days and not is_exact:
            raise InputError(
                "LOLE in days comes from the convolution, and not from simulated years. Use hours, or EENS."
            )
        options = replace(options, method="sequential", has_exact_hl1=is_exact)
        return options, replace(system, notes=(*system.notes, *_assumed(system)))
    if system.holds_energy:
        units = {unit.name for unit in system.units}
        if of is not None and (stores := [name for name in chosen_units(system, of) if name not in units]):
            way_out = "Use hours of LOLE, or EENS" if uses_days else "Use `method='sequential'`, and DC flow"
            raise InputError(
                f"{stores[0]} holds energy, which state sampling leaves out. {way_out}, or leave it out of `of`."
            )
    if notes := tuple(_left_out_by_sampling(system, options, is_valuing=of is not None, uses_days=uses_days)):
        system = replace(system, notes=system.notes + notes)
    return replace(options, method="sampling"), system.without_chronology()


def _left_out_by_sampling(system: System, options: Sampling, *, is_valuing: bool, uses_days: bool) -> Iterator[str]:
    way_on = "`method='sequential'`"
    if options.flow == "ac" or uses_days:
        way_on += ", with DC flow," if options.flow == "ac" else ", with hours of LOLE or with EENS,"
    if system.holds_energy:
        sentences = [no_chronology_note(system, "State sampling")]
        if changes_the_risk(system):
            if is_valuing:
                sentences.append("A capacity value compares two such risks, so it can be out either way.")
            sentences.append(f"{way_on} counts what holds energy.")
        yield " ".join(sentences)
    if system.weather is not None:
        yield (
            "State sampling uses only the stored years of the weather model. They are a sample, so the risk can be out "
            f"either way by more than its error. {way_on} draws each year afresh."
        )


def chronology_only_helps(system: System) -> bool:
    """Whether no step sheds more at HLI than it would without chronology, so that the convolution bounds the risk."""

    def factor(profile: str | None) -> FloatArray:
        return system.profiles.factors[:, system.profiles.columns([profile])[0]]

    for reservoir in system.reservoirs:
        units = [x for x in system.units if x.reservoir == reservoir.name]
        offered_mw = sum(x.capacity_mw * factor(x.profile) for x in units)
        runs_dry = (reservoir.inflow_mw * factor(reservoir.inflow_profile) < offered_mw - 1e-6).any()
        if runs_dry or any(x.states or factor(x.profile).max() > 1 + 1e-9 for x in units):
            return False
    return system.weather is None and not any(x.can_go_unpaid for x in system.responses)


def is_beyond_years(system: System, of: Names | None = None) -> bool:
    """Whether shortages are too rare for simulated years to show, and chronology can safely be left out.

    It can if the energy-limited resources are small, can only lessen the shed, and are not being valued.
    """
    valued = set() if of is None else set(chosen_units(system, of))
    stored_mw = sum(x.power_mw for x in system.stores) + sum(x.power_mw for x in system.responses)
    if system.coordinations or stored_mw > _SMALL_SHARE * system.peak_mw or not chronology_only_helps(system):
        return False
    base = system.without(valued).without_chronology()
    if not valued <= {x.name for x in system.units} or (conditions := listed_conditions(base)) is None:
        return False
    risk = GenerationRisk(base, conditions)
    return 0 < risk.index("lole", risk.demand_mw) < _RARE_LOLP * system.profiles.hours_per_year


def default_sharing_notes(system: System) -> tuple[str, ...]:
    """Name the default rule of sharing, for a case whose hurdles suggest that PRAS's was meant."""
    if system.operation.sharing == "local" or not any(x.hurdle_h for x in system.branches):
        return ()
    return (_PRO_RATA,)


def _assumed(system: System) -> Iterator[str]:
    """Yield a note on each default that simulated years have to assume."""
    if untimed := [x.name for x in outage_causes(system) if x.outage_rate < 1 and x.repair_h is None]:
        yield (
            f"{listed(untimed)}: there is an outage rate but no repair time, so a default of {DEFAULT_REPAIR_H:g} h "
            "is used. It sets how often and how long load is lost, and what storage is worth. Give mttr_h."
        )
    users: list[Unit | Load] = [*system.units, *system.loads]
    lasting = {x.states for x in users if x.persistence_h and x.states in system.shared_models}
    varying = {x.name for x in system.state_models if x.rates_per_h is None and x.level_variances.max() > 1e-24}
    if fresh := [x.name for x in users if x.states in varying - lasting and not x.persistence_h]:
        yield (
            f"{listed(fresh)}: the multistate model has no persistence_h, so its level is drawn afresh in every step. "
            "That erases its lulls, and overstates the frequency of losses and the value of storage. Give "
            "persistence_h, as `firmgrid fit` does, or rates in transitions.csv."
        )
    profiles = system.profiles
    hours = set((profiles.month_hour % 24).tolist())
    if idle := [x.name for x in system.coordinations if len({hour in x.peak_hours for hour in hours}) < 2]:
        yield f"{listed(idle)}: the steps all begin inside peak_hours, or all outside, so it saves no water."
    if (rest := profiles.steps - profiles.whole_years[-1].stop) > 0:
        yield (
            f"The last {format_number(rest * profiles.step_h)} h of the profiles are a short simulated year of their "
            "own. They count in the indices, but not in the spread of the years or in its mean."
        )
