"""ELCC from clustered models against ELCC from the hourly history, on the RTS (Mosadeghy 2015, Tables 4.6 and 4.7).

Usage: python studies/clustered_or_history.py FOLDER, where FOLDER holds the series that nem_history.py reads.
The thesis's measured series are not at hand: two South Australian areas stand for Mount Millar and Clements Gap.
"""

import sys
import tempfile
from pathlib import Path

import nem_history
import numpy as np
import pandas as pd

import firmgrid as fg

RTS_YEAR_H = 8736
PLANTS = {"W1": ("wind", 26, 3), "W2": ("wind", 27, 3), "PV": ("pv", 27, 9)}  # the series, its area, the bus
THESIS_MW = {  # (sequential, clustered), at HLI and at HLII
    "W1 250": [(84, 90)],
    "W1 500": [(144, 141), (121, 113)],
    "W1 1000": [(230, 211)],
    "W2 250": [(65, 67)],
    "W2 500": [(104, 110), (80, 88)],
    "W2 1000": [(145, 157)],
    "PV 250": [(60, 55), (49, 43)],
    "PV 500": [(98, 91)],
    "W1 500 + PV 250": [(201, 189), (151, 145)],
    "W1 1000 + PV 500": [(319, 313)],
}
MODELS = {"hour": ("hour", False), "hour-month": ("hour-month", False), "hour, load too": ("hour", True)}
LOAD_MODELS = [("hour", 5), ("hour", None), ("hour", 20), ("hour", 40), ("hour-season", None), ("hour-month", None)]


def two_years(series: pd.Series) -> np.ndarray:
    return np.concatenate([series.loc[str(year)].to_numpy()[:RTS_YEAR_H] for year in nem_history.YEARS])


def read_profiles(folder: Path) -> pd.DataFrame:
    """The plants' shares beside the RTS load, which runs twice."""
    rts = fg.load("rts79").profiles
    output = {kind: nem_history.output(folder, kind) for kind in ("wind", "pv")}
    columns = {name: two_years(output[kind][area]) for name, (kind, area, _) in PLANTS.items()}
    times = pd.date_range(rts.start, periods=2 * RTS_YEAR_H, freq="h", name="time")
    return pd.DataFrame({"load": np.tile(rts.values[:, 0], 2), **columns}, times)


def sizes_mw(fleet: str) -> dict[str, float]:
    return {name: float(mw) for name, mw in map(str.split, fleet.split("+"))}


def write_case(work: Path, profiles: pd.DataFrame, fleet: str) -> Path:
    case, sizes = Path(tempfile.mkdtemp(dir=work)), sizes_mw(fleet)
    rows = [f"{name},{PLANTS[name][2]},{'solar' if name == 'PV' else 'wind'},{mw},{name}" for name, mw in sizes.items()]
    (case / "case.toml").write_text('base = "rts79"\n')
    (case / "units.csv").write_text("\n".join(["name,bus,kind,capacity_mw,profile", *rows, ""]))
    profiles[["load", *sizes]].to_csv(case / "profiles.csv")
    return case


def clustered(case: Path, of: list[str], by: str, **options: int | None) -> Path:
    target = Path(tempfile.mkdtemp(dir=case.parent)) / "clustered"
    fg.fit(case, target, of=of, by=by, **options)
    return target


def compare(work: Path, profiles: pd.DataFrame, fleet: str, level: int, precision: float) -> dict[str, str]:
    """A row of Table 4.6 or 4.7. A model's miss is in points of nameplate."""
    plants, history = list(sizes_mw(fleet)), write_case(work, profiles, fleet)
    cases = {
        name: clustered(history, [*plants, "load"] if with_load else plants, by)
        for name, (by, with_load) in MODELS.items()
    }
    row, values = {"thesis": "{} / {}".format(*THESIS_MW[fleet][level - 1])}, {}
    for name, case in {"history": history, **cases}.items():
        result = fg.elcc(case, of=plants, level=level, precision=precision)
        values[name] = (result.hl1 if level == 1 else result.hl2).capacity_mw
        miss = 100 * (values[name].value - values["history"].value) / result.nameplate_mw
        missed = "" if name == "history" else f" ({miss:+.1f})"
        row[name] = f"{shown(values[name])}{missed} in {result.run.seconds:.2f} s"
    return row


def shown(estimate: fg.Estimate) -> str:
    return f"{estimate.value:.1f}" + (f" ± {estimate.se:.1f}" if estimate.se else "")


def luck_of_the_dates(work: Path, profiles: pd.DataFrame, plant: str) -> str:
    """The history's HLI ELCC when the weather comes up to a week earlier or later, which is as likely."""
    values = []
    for days in range(-7, 8):
        shifted = profiles.assign(**{plant: np.roll(profiles[plant], 24 * days)})
        values.append(fg.elcc(write_case(work, shifted, f"{plant} 500"), of=plant, level=1).hl1.capacity_mw.value)
    return f"{plant} 500: mean {np.mean(values):.1f} MW, standard deviation {np.std(values, ddof=1):.1f} MW"


def flattening(work: Path, profiles: pd.DataFrame, precision: float) -> pd.DataFrame:
    """What clustering the load, with the plant, does at HLI. EENS is without the plant."""
    rows: dict[str, dict[str, str]] = {}
    for plant in ("W1", "PV"):
        history = write_case(work, profiles, f"{plant} 500")
        cases = {f"{by}, {n or 'elbow'}": clustered(history, [plant, "load"], by, states=n) for by, n in LOAD_MODELS}
        cases["hour-month, independent"] = clustered(history, [plant, "load"], "hour-month", independent=True)
        cases["hour-month, plant only"] = clustered(history, [plant], "hour-month")
        for name, case in {"history": history, **cases}.items():
            result = fg.elcc(case, of=plant, level=1, precision=precision)
            rows.setdefault(name, {"peak, MW": f"{result.peak_mw:.0f}", "EENS, MWh": shown(result.hl1.base_risk)})
            rows[name][f"ELCC of {plant} 500, MW"] = shown(result.hl1.capacity_mw)
    return pd.DataFrame(rows).T


def main(folder: Path, precision: float = 0.003) -> None:
    profiles, demand = read_profiles(folder), two_years(nem_history.demand_mw(folder)["SA1"])
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        for level in (1, 2):
            fleets = [fleet for fleet, published in THESIS_MW.items() if len(published) >= level]
            print(f"\nHL{'I' * level} ELCC in MW ± a standard error (miss in points of nameplate), and the time taken")
            print(pd.DataFrame({x: compare(work, profiles, x, level, precision) for x in fleets}).T.to_string())
        print("\nThe history, with the weather moved by up to a week")
        print(*(luck_of_the_dates(work, profiles, plant) for plant in PLANTS), sep="\n")
        for title, load in (("The RTS load", profiles["load"]), ("South Australia's demand", demand / demand.max())):
            print(
                f"\n{title}, clustered", flattening(work, profiles.assign(load=load), precision).to_string(), sep="\n"
            )


if __name__ == "__main__":
    main(Path(sys.argv[1])) if len(sys.argv) == 2 else sys.exit(__doc__)
