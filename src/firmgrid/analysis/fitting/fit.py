"""What model stands for this history, and how well?"""

import os
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import cast

from firmgrid.analysis.fitting import comparison
from firmgrid.analysis.fitting.history import chosen_history, notes_on_choice
from firmgrid.analysis.fitting.multistate import fit_multistate
from firmgrid.analysis.fitting.options import Options, default_grouping
from firmgrid.analysis.fitting.synthetic_years import fit_synthetic
from firmgrid.analysis.preparing.inputs import Names
from firmgrid.io.convert import target_format, write_case
from firmgrid.io.load import Source, read_source
from firmgrid.io.series.bare_file import Sites, is_series_file, read_bare_series
from firmgrid.io.text.frames import Frame, is_frame
from firmgrid.model.errors import InputError
from firmgrid.model.findings import Findings
from firmgrid.model.system import system_of
from firmgrid.model.tables import Tables
from firmgrid.results.fit import Fit
from firmgrid.results.written import Written

_SHORTEST_HISTORY_H = 48


def fit(
    source: Source | Frame,
    target: str | os.PathLike[str] | None = None,
    *,
    of: Names | None = None,
    model: str = "clusters",
    by: str | None = None,
    states: int | None = None,
    distribution: str | None = None,
    weibull_method: str | None = None,
    years: int | None = None,
    seed: int = 1,
    turbines: int | None = None,
    turbine_outage_rate: float | None = None,
    independent: bool = False,
    kind: str | Mapping[str, str] | None = None,
    capacity: float | str | Mapping[str, float] | None = None,
    power_curve: str | Sequence[Sequence[float]] | None = None,
    unit: str | None = None,
    gaps: str | None = None,
    force: bool = False,
) -> Fit:
    """Fit models to a history of wind, sun or demand, and write the case that uses them.

    Parameters
    ----------
    source : str, path, System or pandas.DataFrame
        A case, or a bare file or data frame of series.
    target : str or path, optional
        Where to write the fitted case, as for `convert`. By default nothing is written.
    of : str or list of str, optional
        The units, loads, kinds or profiles to fit, or "all". The default is the wind and solar units.
    model : {"clusters", "table", "distribution", "arma", "markov"}, default "clusters"
        The first three give multistate models (clusters after Mosadeghy 2015), and the last two synthetic years.
    by : {"all", "hour", "month", "season", "hour-season", "hour-month"}, optional
        The times that share one distribution. The default is "hour", or "hour-season" for synthetic years.
    states : int, optional
        The number of output levels in each distribution. For clusters, the default is where more stop helping.
    distribution : {"weibull", "rayleigh", "gamma", "lognormal", "inverse-gaussian", "burr"}, optional
        The distribution of wind speed. The default is the one that fits best.
    weibull_method : {"likelihood", "moments", "mean", "bins"}, default "likelihood"
        How a Weibull distribution is fitted.
    years : int, default 10
        The number of synthetic years to write.
    seed : int, default 1
        The same seed gives the same synthetic years.
    turbines : int, optional
        The number of turbines in each farm, which fail one by one.
    turbine_outage_rate : float, optional
        The share of time that each turbine is out.
    independent : bool, default False
        Leave out the correlations between series.
    kind : str or dict, optional
        For bare series: "wind", "solar", "demand" or "exchange", for all columns or for each by name.
    capacity : float, str or dict, optional
        For bare series: each plant's capacity in MW, for all columns or for each by name.
    power_curve : str or list of (float, float), optional
        For bare series of wind speed: pairs of m/s and share of capacity, or a turbine's name.
    unit : str, optional
        For bare series: the unit of the values, such as "pu", "kW" or "MW".
    gaps : {"interpolate", "previous-day", "zero"}, optional
        For bare series: how to fill missing steps. By default they are refused.
    force : bool, default False
        Whether to replace what is at `target`.

    Returns
    -------
    Fit
        Each model beside the history that it stands for.
    """
    options = Options(
        model=model,
        by=by or default_grouping(model),
        states=states,
        distribution=distribution,
        weibull_method=weibull_method,
        years=years,
        seed=seed,
        turbines=turbines,
        turbine_outage_rate=turbine_outage_rate,
        independent=independent,
    )
    findings, form = Findings(), "" if target is None else target_format(source, Path(target), force)
    name, tables = _read(source, Sites(kind, capacity, power_curve, unit, gaps), findings)
    profiles = system_of(name, tables, findings).profiles
    if len({row["weight"] for row in tables.weather_years.values()}) > 1:
        raise InputError(f"{name}: a fit counts every year alike, but these have weights. Take out weather_years.csv.")
    tables.weather_years = {}
    if any(column == "outage_profile" for _, _, column in tables.references("profile")):
        findings.note(name, "its outage profiles are not fitted, so outages no longer come with the fitted weather.")
    options = replace(options, by=by or default_grouping(model, profiles.step_h))
    started = time.perf_counter()
    history = chosen_history(tables, profiles, of, prefers_speeds=options.prefers_speeds)
    if profiles.period_h < _SHORTEST_HISTORY_H or profiles.steps < 2:
        raise InputError(
            f"{name}: the history has {profiles.steps} step(s), over {profiles.period_h:g} h, which is too little to "
            "fit. Give at least two days, and at best whole years."
        )
    fitted = (fit_synthetic if options.is_synthetic else fit_multistate)(history, options, tables)
    totals = comparison.total_fits(history, fitted)
    notes = [*fitted.notes, *notes_on_choice(history), *comparison.warnings(history, fitted, totals, options.by)]
    seconds, written = time.perf_counter() - started, None
    if target is not None:
        tables.title = f"{tables.title or name}, fitted ({options.model}, by {options.by})"
        write_case(name, tables, Path(target), form, findings, {})
        written = Written(path=str(target), format=form, rows=tables.counts(), notes=())
    return Fit(
        case=name,
        model=options.model,
        by=options.by,
        steps=profiles.steps,
        series=comparison.series_fits(history, fitted),
        totals=totals,
        worst_correlation=comparison.worst_correlation(history, fitted),
        years=options.year_count if options.is_synthetic else None,
        seed=seed if options.is_synthetic else None,
        written=written,
        seconds=seconds,
        notes=tuple(dict.fromkeys([*findings.notes, *notes])),
    )


def _read(source: Source | Frame, sites: Sites, findings: Findings) -> tuple[str, Tables]:
    if is_frame(source):
        return "series", read_bare_series(source, sites, findings)
    if isinstance(source, str | os.PathLike) and is_series_file(source):
        return Path(source).name, read_bare_series(Path(source), sites, findings)
    name, tables = read_source(cast(Source, source), findings)
    if given := [option for option, value in vars(sites).items() if value is not None]:
        raise InputError(
            f"`{given[0]}` describes a bare file of series, but {name} is a case. Set it in the case's tables, or "
            "under [profiles] in its case.toml."
        )
    return name, tables
