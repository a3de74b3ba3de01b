"""python -m tools.australia DATA [TARGET] [--hourly]"""

import tempfile
from dataclasses import replace
from pathlib import Path

import click
from scipy.optimize import brentq

import firmgrid as fg
from tools.australia import credits, facts
from tools.australia.cases import Market
from tools.australia.draft import YEAR, Draft, write_fitted, write_hourly, write_year
from tools.australia.models import Models, fit_models
from tools.australia.series import read_series

_BUILT_IN = Path(__file__).parents[2] / "networks"
_STANDARD = 0.002 / 100  # of the energy unserved: the market's reliability standard
_TOO_RELIABLE = ("nsw", "qld", "tas")  # the thesis raises the first too, and the others have under 0.001 h of LOLE


@click.command()
@click.argument("data", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("target", type=click.Path(file_okay=False, path_type=Path), required=False)
@click.option("--hourly", is_flag=True, help="Attach the hourly series in place of the fitted models.")
def main(data: Path, target: Path | None, hourly: bool) -> None:
    """Build the Australian cases from the public files in DATA, as folders of TARGET (default: the built-in ones)."""
    if hourly and target is None:
        raise click.UsageError("--hourly needs a TARGET, since the series may not be shipped with the built-in cases.")
    target = target or _BUILT_IN
    try:
        market, series = Market(data), read_series(data)
    except FileNotFoundError as error:
        raise click.UsageError(f"{error}. docs/australia.md lists the files that DATA must hold.") from None
    models = fit_models(series)
    if not hourly:
        write_year(target / YEAR)
    for name, draft in _drafts(market, models).items():
        if hourly:
            write_hourly(draft, series, target / name)
        else:
            write_fitted(draft, models, target / name)
        click.echo(f"Wrote {target / name}: {len(draft.buses)} buses, {len(draft.branches)} branches.")


def _drafts(market: Market, models: Models) -> dict[str, Draft]:
    real, drafts = {}, {}
    for name, state in facts.STATES.items():
        by_rule = market.state(name)
        peak_mw = _peak_at_standard_mw(by_rule, models) if name in _TOO_RELIABLE else state.peak_mw
        real[name] = market.uprated(name, by_rule, max(peak_mw, (1 + facts.MARKET_RISE) * state.peak_mw))
        drafts[name] = _raised(real[name], state, peak_mw) if name in _TOO_RELIABLE else real[name]
        uprated = real[name].branches.rating_mw > by_rule.branches.rating_mw
        click.echo(f"{name}: a peak of {peak_mw:,.0f} MW, and {uprated.sum()} circuits rated above the rule.")
    return drafts | {"nem": market.joined(real)}


def _peak_at_standard_mw(draft: Draft, models: Models) -> float:
    """The peak that the system carries at the standard, at HLI and without wind, to the nearest 10 MW."""
    with tempfile.TemporaryDirectory() as scratch:
        write_fitted(draft, models, Path(scratch))
        system = fg.load(scratch)
    system = system.without([unit.name for unit in system.units if unit.kind == "wind"])

    def excess(peak_mw: float) -> float:
        scaled = system.with_peak(peak_mw)
        return fg.assess(scaled, level=1).hl1.eens_mwh.value - _STANDARD * scaled.mean_demand_mw.sum()

    return round(brentq(excess, system.peak_mw, 1.5 * system.peak_mw, xtol=1), -1)


def _raised(draft: Draft, state: facts.State, peak_mw: float) -> Draft:
    how = credits.RAISED_STATE.format(real_mw=state.peak_mw, peak_mw=peak_mw, standard=_STANDARD)
    title = f"{state.title} in 2013, with its peak raised to {peak_mw:,.0f} MW (indicative)"
    return replace(draft.with_loads_times(peak_mw / state.peak_mw), title=title, notes=(*draft.notes, how))


if __name__ == "__main__":
    main()
