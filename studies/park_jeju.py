"""Park's reserve rates and capacity credits on Jeju (2010), beside those of the built-in case, and why they differ."""

from dataclasses import replace
from functools import partial

import firmgrid as fg
from firmgrid import resources

# Rated speed, top of the range, mean and standard deviation, in m/s. All cut in at 5 and out at 25.
FARMS = {"HWN1": (16, 45, 8.5, 11), "SSN2": (15, 40, 7.6, 10), "HLM3": (14, 35, 6.4, 9)}
HIS_CREDITS, HIS_PORTFOLIO_CREDIT = {"HWN1": 0.16, "SSN2": 0.2, "HLM3": 0.2}, 0.18
HIS_LOLE_DAYS, HIS_EENS_MW_DAYS, HIS_EIR = (0.33, 0.19), (12.88, 7.01), (0.99994, 0.99996)  # without wind, and with
HIS_WAY = {"metric": "lole-days", "growth": "flat"}


def with_wind(system: fg.System, *, weibull: bool) -> fg.System:
    """Remake the farms' tables from his means and deviations. A normal distribution gives the case's own."""
    models = {model.name: model for model in system.state_models}
    for unit in (x for x in system.units if x.name in FARMS):
        rated_ms, top_ms, *moments = FARMS[unit.name]
        normal = partial(resources.park_distribution, highest_ms=top_ms)
        speeds = (resources.weibull_from_moments if weibull else normal)(*moments)
        curve = partial(resources.power_curve, cut_in_ms=5, rated_ms=rated_ms, cut_out_ms=25)
        models[unit.states] = resources.table_from_distribution(speeds, curve, name=unit.states)
    return replace(system, state_models=tuple(models.values()))


def row(label: str, *cells: float | str) -> None:
    print(f"{label:<40}" + "".join(f"{x:>11}" if isinstance(x, str) else f"{x:>11.2f}" for x in cells))


def show_rates(label: str, system: fg.System, **options: object) -> None:
    found = fg.reserve(system, **options)
    credits = [*(found.plants[name].hl1 for name in FARMS), found.portfolio.hl1]
    rates = [found.installed.rate, found.hl1.by_plant.rate, found.hl1.by_portfolio.rate]
    row(label, *(100 * x.value for x in (*credits, *rates)))


def mean_output(system: fg.System) -> float:
    farms = [x for x in system.units if x.name in FARMS]
    mean_mw = sum(x.capacity_mw * system.state_model(x.states).mean_levels.mean() for x in farms)
    return mean_mw / sum(x.capacity_mw for x in farms)


def main() -> None:
    jeju = fg.load("jeju")
    weibull = with_wind(jeju, weibull=True)
    his_peak_mw = fg.reserve(jeju.without(FARMS), target=f"{HIS_LOLE_DAYS[0]}d").hl1.carried_peak_mw.value

    row("Credits and reserve rates, %", *FARMS, "together", "IRR", "EIRR", "EIRR, all")
    row("Park", *(100 * x for x in (*HIS_CREDITS.values(), HIS_PORTFOLIO_CREDIT)), 38.77, 26.73, 26.73)
    show_rates("from his credits", jeju, credits=HIS_CREDITS, portfolio_credit=HIS_PORTFOLIO_CREDIT)
    show_rates("computed: daily LOLE, flat growth", jeju, **HIS_WAY)
    show_rates(f"  at his base risk (peak {his_peak_mw:.0f} MW)", jeju, peak=his_peak_mw, **HIS_WAY)
    show_rates("  with Weibull wind", weibull, **HIS_WAY)
    show_rates("computed: EENS, scaled growth", jeju)

    print()
    row("LOLE, days a year", "no wind", "with wind")
    row("Park", *HIS_LOLE_DAYS)
    for label, system in ("computed", jeju), ("  at his base risk", jeju.with_peak(his_peak_mw)):
        row(label, *(fg.assess(x).hl1.lole_days.value for x in (system.without(FARMS), system)))

    # Each EIR is rounded to five places, and so bounds the energy of his daily peaks from both sides.
    pairs = list(zip(HIS_EENS_MW_DAYS, HIS_EIR, strict=True))
    low = max(eens / (1 - eir + 5e-6) for eens, eir in pairs) / 365 / jeju.peak_mw
    high = min(eens / (1 - eir - 5e-6) for eens, eir in pairs) / 365 / jeju.peak_mw
    ours = jeju.demand_mw.reshape(-1, 24).max(axis=1).mean() / jeju.peak_mw
    print(
        f"\nRisk: the load shape is assumed. Its daily peaks average {ours:.1%} of the year's, where his EENS and EIR\n"
        f"imply {low:.1%} to {high:.1%}. His EENS is in MW-days on those peaks, and is not compared.\n"
        "Credits: his base risk does not bring ours down to his. The wind's distribution can: from the same means and\n"
        f"deviations, the farms give {mean_output(jeju):.1%} of nameplate if it is normal, and "
        f"{mean_output(weibull):.1%} if it is Weibull.\n"
        "His own tables of output are only charts, so neither can be checked against them.\n"
        "Together: his values are whole MW, which is 2 to 5 points of a farm's credit. That can hide the overlap\n"
        "that puts the farms together below the sum of each by itself."
    )


if __name__ == "__main__":
    main()
