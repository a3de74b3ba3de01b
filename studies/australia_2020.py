"""South Australia as it was projected for 2020. (Mosadeghy 2015, Tables 6.5 and 6.6)

The thesis does not site the new plant. Here each wind farm grows alike, on the network of 2013, the utility PV
tracks the sun at Davenport, and the new thermal plant is three gas turbines like Quarantine's largest.
"""

import sys
from dataclasses import replace

import numpy as np
from australia import heading, load, resized, row, without

import firmgrid as fg

PEAK_MW, WIND_MW, ROOFTOP_MW, UTILITY_PV_MW, THERMAL_MW, HEYWOOD_MW = 3700, 2555, 560, 400, 321, 650
THESIS_MW = {"2013": (168, 385, 497), "2020": (330, 586, 878), "2020, Playford B mothballed": (352, 641, 922)}


def in_2020() -> fg.System:
    system = resized(resized(load("sa"), "wind", WIND_MW), "solar", ROOFTOP_MW).with_peak(PEAK_MW)
    units = {unit.name: unit for unit in system.units}
    new = [replace(units["Quarantine-5"], name=f"New_Gas-{n}", capacity_mw=THERMAL_MW / 3) for n in (1, 2, 3)]
    new += [replace(units["Para_PV"], name="New_PV", bus="Davenport", capacity_mw=UTILITY_PV_MW, states="pv_tracking")]
    return _with_larger_heywood(replace(system, units=(*system.units, *new)))


def _with_larger_heywood(system: fg.System) -> fg.System:
    """Uprate Heywood. Victoria's spare MW stay the same, except in the states where the ties limited them."""
    heywood = next(branch for branch in system.branches if branch.name == "Heywood")
    before_mw = next(unit.capacity_mw for unit in system.units if unit.kind == "import")
    after_mw, spare = before_mw + HEYWOOD_MW - heywood.rating_mw, system.state_model("spare_vic")
    larger = replace(spare, levels=np.where(spare.levels < 1, spare.levels * before_mw / after_mw, 1))
    return replace(
        resized(system, "import", after_mw),
        branches=tuple(x.uprated(HEYWOOD_MW / x.rating_mw) if x is heywood else x for x in system.branches),
        state_models=tuple(larger if x is spare else x for x in system.state_models),
    )


def scenarios() -> dict[str, fg.System]:
    future = in_2020()
    mothballed = future.without([unit.name for unit in future.units if unit.name.startswith("Playford_B")])
    return dict(zip(THESIS_MW, (load("sa"), future, mothballed), strict=True))


def main(precision: float = 0.01) -> None:
    heading("ELCC, MW", "HLI", "of nameplate", "thesis", "HLII", "base EENS at HLI")
    for scenario, system in scenarios().items():
        subjects = {"solar": without(system, "wind"), "wind": without(system, "solar"), "wind,solar": system}
        for (kinds, subject), thesis_mw in zip(subjects.items(), THESIS_MW[scenario], strict=True):
            found = fg.elcc(subject, of=kinds, precision=precision)
            hl1, share = found.hl1, f"{found.hl1.capacity_mw.value / found.nameplate_mw:.1%}"
            row(f"{scenario}: {kinds}", hl1.capacity_mw, share, thesis_mw, found.hl2.capacity_mw, hl1.base_risk)


if __name__ == "__main__":
    main(*map(float, sys.argv[1:]))
