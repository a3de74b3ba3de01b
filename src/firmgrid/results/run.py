"""How a result was computed."""

import math
from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, field, fields, replace
from functools import cache
from importlib import metadata
from typing import Any, Literal

from firmgrid.results.spoken import counted

Stop = Literal["converged", "time", "interrupted", "stalled", "years", "rare", "unsearched"]

_WHY_SHORT = {
    "time": "The run reached `max_seconds` before it converged",
    "interrupted": "The run was interrupted",
    "stalled": "More samples had stopped helping, so the run ended before it converged",
    "years": "The run reached `years` before it converged",
    "rare": "Losses are too rare for simulated years to reach `precision` soon, so the run ended before it converged",
    "unsearched": "The search for rare outages left too much untested for `precision`, so the run has not converged",
}
_WAY_ON = (
    " To go on, give `years` or `max_seconds`. `method='sampling'` is far quicker, but has no chronology. "
    "Its note says which way that moves the risk."
)

_PILOT_CUT = (
    "The run was stopped while it was still learning how the system fails. It may have missed whole kinds of "
    "failure, so a figure can be out by far more than its error. Allow more time."
)
_SEARCH_CUT = (
    "A search was still far from its answer when the run ended. In place of its value stands the range that the "
    "samples have shown it to lie in."
)
_PREDATES_SEARCH = (
    "The checkpoint predates the search for rare outages, so the run goes on without its guidance, and may miss a rare "
    "way to fail. A run with a new checkpoint file searches first."
)
_YEARS_PREDATE_SEARCH = "The checkpoint predates the search for rare outages. Its years stand as they were."


@cache
def version() -> str:
    return metadata.version("firmgrid")


def _rough(value: float) -> str:
    return f"{float(f'{value:.2g}'):,.12g}"


@dataclass(frozen=True)
class AcRun:
    """The states solved under AC flow. `failed_mwh` and `failed_h` bound the effect of those that failed."""

    solved_states: int = 0
    power_flow_states: int = 0  # shown by a power flow to shed nothing
    pyomo_states: int = 0
    audited_states: int = 0
    disagreeing_states: int = 0
    unenergised_states: int = 0
    failed_states: int = 0
    failed_mwh: float = 0.0
    failed_h: float = 0.0
    opened_states: int = 0

    @classmethod
    def names(cls) -> list[str]:
        return [x.name for x in fields(cls)]

    @property
    def notes(self) -> tuple[str, ...]:
        notes, among = [], f"of the {self.solved_states:,} AC states"
        if self.unenergised_states:
            where = f"{self.unenergised_states:,} {among}" if self.solved_states > 1 else "this state"
            notes.append(
                f"In {where}, an island has a source but cannot be energised within its limits, and so sheds all its "
                "load. No line is switched out to save it, which can overstate the shed."
            )
        if self.opened_states and self.solved_states > 1:
            notes.append(
                f"In {self.opened_states:,} {among}, losses or a flow round a loop put an interface over its limit "
                "whatever is shed. Its branches are then taken as open."
            )
        if self.failed_states:
            note = f"No solver could decide {self.failed_states:,} {among}."
            if self.failed_h:
                note += (
                    f" Each stands at its DC shed. Were they to shed nothing or everything, EENS would move by up to "
                    f"about {_rough(self.failed_mwh)} MWh, and LOLE by {_rough(self.failed_h)} h."
                )
            notes.append(note)
        if self.disagreeing_states:
            notes.append(
                f"The Pyomo model found another optimum in {self.disagreeing_states} of {self.audited_states} audited "
                "AC states. An AC optimum is local. To see what that does to the result, run with `solver='pyomo'`."
            )
        return tuple(notes)


@dataclass(frozen=True)
class OutageSearch:
    """What the search for rare outages covered, in all the systems of a run. Its MWh are estimates, for a year."""

    steps: int  # in which the intact network was solved
    cuts: int  # of up to three branches
    outage_sets: int  # that were tested
    deepest: int  # the most branch outages in one of those
    failure_modes: int
    beyond_mwh: float | None  # the EENS that lies in untested sets; None if the search ended too soon to tell
    is_whole: bool  # False if the search was cut short
    unmet_mwh: float | None = None  # the EENS of failure modes that are too rare for the simulated years
    unmet_sets: tuple[str, ...] = ()  # the outage sets that carry most of `unmet_mwh`, if it matters

    @property
    def notes(self) -> tuple[str, ...]:
        notes = []
        if not self.is_whole:
            notes.append(
                "The search for rare outages was cut short. The errors include the risk that is estimated to lie "
                "beyond it, but that is rough, and a figure can be out by more than its error."
            )
        if self.unmet_sets:
            notes.append(
                f"The simulated years are too few for rare outages ({'; '.join(self.unmet_sets)}). They may lack about "
                f"{_rough(self.unmet_mwh or 0.0)} MWh of EENS, and the errors include that. "
                "`method='sampling'` counts it."
            )
        return tuple(notes)

    def __str__(self) -> str:
        steps, cuts = counted(self.steps, "step"), counted(self.cuts, "cut")
        sets = counted(self.outage_sets, "outage set")
        depth = f" to N-{self.deepest}" if self.deepest else ""
        searched = f"Searched {steps}, {cuts} and {sets}{depth}"
        if self.beyond_mwh is None:
            return f"{searched}, which is too few to tell how much risk lies beyond."
        beyond = f"about {_rough(self.beyond_mwh)}" if self.beyond_mwh >= 1e-4 else "under 0.0001"
        unmet = f", and {_rough(self.unmet_mwh or 0.0)} MWh is too rare for these years" if self.unmet_sets else ""
        return f"{searched}; {beyond} MWh of EENS may lie beyond{unmet}."


@dataclass(frozen=True)
class Run:
    """How a result was computed. `seconds` is all its time, except for imports, compiling and reading files."""

    seed: int
    seconds: float
    samples: int = 0  # the states or years behind the estimates
    stop: Stop = "converged"
    precision: float = 0.0  # the relative standard error that was reached
    pilot_samples: int = 0
    effective_samples: float = 0.0
    solved_states: int = 0  # a sample is solved once for each system and load level compared
    pyomo_states: int = 0
    audited_states: int = 0
    infeasible_states: int = 0
    version: str = field(default_factory=version)
    years: int | None = None  # equal to `samples` if those are simulated years, and otherwise None
    ac: AcRun | None = None
    pilot_cut_short: bool = False  # by the clock, or by Ctrl-C
    search_cut_short: bool = False  # a search for a capacity value or a peak ended far from its answer
    history: tuple[tuple[int, float], ...] = field(default=(), repr=False, compare=False)  # samples and error so far
    outage_search: OutageSearch | None = None
    predates_search: bool = False  # it resumed a checkpoint that was made without one
    pandapower_gap_mw: float | None = None  # the largest difference from pandapower in the intact network's flows

    @classmethod
    def of_all(cls, runs: Sequence["Run"], seconds: float) -> "Run":
        """Return several runs as one. Counts are added up, and `stop` and `precision` are those of the worst run."""
        names = [x.name for x in fields(cls) if x.name.endswith(("samples", "states"))]
        worst = max(runs, key=lambda run: (run.stop == "interrupted", not run.converged, run.precision))
        counts: dict[str, Any] = {name: sum(getattr(run, name) for run in runs) for name in names}
        counts["pilot_cut_short"] = any(run.pilot_cut_short for run in runs)
        counts["search_cut_short"] = any(run.search_cut_short for run in runs)
        counts["predates_search"] = any(run.predates_search for run in runs)
        gaps_mw = [run.pandapower_gap_mw for run in runs if run.pandapower_gap_mw is not None]
        counts["pandapower_gap_mw"] = max(gaps_mw, default=None)
        searches = [run.outage_search for run in runs if run.outage_search]
        counts["outage_search"] = max(
            searches,
            key=lambda x: (not x.is_whole, x.unmet_sets, math.inf if x.beyond_mwh is None else x.beyond_mwh),
            default=None,
        )
        if in_ac := [run.ac for run in runs if run.ac]:
            counts["ac"] = AcRun(*map(sum, zip(*map(astuple, in_ac), strict=True)))
        return replace(worst, seconds=seconds, years=sum(run.years or 0 for run in runs) or None, history=(), **counts)

    @property
    def converged(self) -> bool:
        return self.stop == "converged"

    @property
    def notes(self) -> tuple[str, ...]:
        notes = []
        if not self.converged:
            reached = (
                f"an error of {_rough(100 * self.precision)}%"
                if self.precision < 10
                else "too little risk found to measure"
            )
            basis = counted(self.samples, "year" if self.years else "sample")
            way_on = _WAY_ON if self.stop == "rare" else ""
            so_far = f", after {basis}" if self.search_cut_short else f", with {reached} from {basis}"
            notes.append(f"{_WHY_SHORT[self.stop]}{so_far if self.samples else ''}.{way_on}")
        if self.pilot_cut_short:
            notes.append(_PILOT_CUT)
        if self.search_cut_short:
            notes.append(_SEARCH_CUT)
        if self.outage_search:
            notes += self.outage_search.notes
        if self.predates_search:
            notes.append(_YEARS_PREDATE_SEARCH if self.years else _PREDATES_SEARCH)
        if self.infeasible_states:
            note = (
                f"{self.infeasible_states:,} of the {self.solved_states:,} states solved have no feasible flow at "
                "all: a phase shifter's loop flow exceeds a rating. Each counts as the loss of every load. "
            )
            if self.pilot_samples:
                note += "Sampling favours such states, so that share is not their probability."
            notes.append(note)
        return (*notes, *(self.ac.notes if self.ac else ()))

    def to_dict(self) -> dict[str, Any]:
        precision = self.precision if math.isfinite(self.precision) else None
        given = {name: value for name, value in asdict(self).items() if value is not None and name != "history"}
        if self.outage_search:
            search = {name: value for name, value in given["outage_search"].items() if value is not None}
            given["outage_search"] = search | {"unmet_sets": list(self.outage_search.unmet_sets)}
        return {**given, "precision": precision, "converged": self.converged}

    def __str__(self) -> str:
        return self.described(with_time=True)

    def described(self, *, with_time: bool) -> str:
        """Return a line on the samples behind the result, and one on each check and search that it had."""
        seconds = f"{self.seconds:.2g}" if self.seconds < 10 else f"{self.seconds:,.0f}"
        if not (self.years or self.pilot_samples or (self.samples and self.precision)):
            lines = [f"Computed in {seconds} s." if with_time else "Computed without sampling."]
        else:
            text = f"± is one standard error. {self._size}, seed {self.seed}"
            if with_time:
                text += f", {seconds} s"
            if self.solved_states and self.pyomo_states == self.solved_states:
                text += "; all solved by the Pyomo model"
            elif self.years and self.audited_states:
                text += f"; {counted(self.audited_states, 'state')} audited against the Pyomo model"
            elif self.pilot_samples and not self.years:
                text += f"; {self.audited_states} audited against the Pyomo model"
            lines = [f"{text}."]
            if self.ac and self.pilot_samples:
                lines.append(f"{self.ac.solved_states:,} states were solved under AC power flow.")
        if self.pandapower_gap_mw is not None:
            within_mw = _rough(max(self.pandapower_gap_mw, 0.001))
            lines.append(f"The intact network's flows agree with pandapower's DC power flow to within {within_mw} MW.")
        if self.outage_search:
            lines.append(str(self.outage_search))
        return "\n".join(lines)

    @property
    def _size(self) -> str:
        if self.years:
            return counted(self.years, "simulated year")
        if self.pilot_samples:
            return f"{self.samples:,} samples ({self.effective_samples:,.0f} effective)"
        return f"{self.samples:,} samples"
