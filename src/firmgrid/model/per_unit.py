"""The digits of a branch's electrical data that a `System` keeps.

pandapower holds a branch in ohms, kA and percent, from which its per-unit values come back to 12 digits. A system keeps
just those digits, so that a case and its net give the same results to the last bit. Checkpoints and study stores hash
these values, so the order of the arithmetic, which decides a tie in the 12th digit, must not change.
"""

import math
from typing import Any

import numpy as np

from firmgrid.model.quantities import BASE_MVA, tidy
from firmgrid.model.tables import Row

STAND_IN_KV = 100.0
"""The voltage of a bus that has none. It cancels out of every per-unit value."""
STAND_IN_KM = 1.0
"""The length of a line that has none, which cancels out too."""
SHORTEST_KM = 1e-6
"""A line that is shorter than this has no length."""


def branch_values(branch: Row, from_kv: float | None) -> dict[str, Any]:
    """The impedance, tap, shift and rating that the `Branch` of this row has."""
    if branch["kind"] == "link":
        return {"x_pu": None, "r_pu": 0.0, "tap": 1.0, "shift_deg": 0.0}
    kv, rating_mw = from_kv or STAND_IN_KV, math.inf if branch["rating_mw"] is None else branch["rating_mw"]
    return (_transformer_values if needs_transformer(branch) else _line_values)(branch, kv, rating_mw)


def _line_values(line: Row, kv: float, rating_mw: float) -> dict[str, float]:
    km = line["length_km"] if (line["length_km"] or 0) >= SHORTEST_KM else STAND_IN_KM
    ohm_per_km = {name: line[name] * (kv * kv / BASE_MVA) / km for name in ("x_pu", "r_pu")}
    values = {name: tidy(ohms * km / (kv**2 / BASE_MVA)) for name, ohms in ohm_per_km.items()}
    mw_per_ka = math.sqrt(3) * kv
    return values | {"shift_deg": 0.0, "rating_mw": tidy(mw_per_ka * (rating_mw / mw_per_ka)) or 0.0}


def _transformer_values(trafo: Row, kv: float, rating_mw: float) -> dict[str, float]:
    mva = rating_mw if 0 < rating_mw < math.inf else BASE_MVA
    r = 100 * trafo["r_pu"] * mva / BASE_MVA
    z = 100 * float(np.hypot(trafo["r_pu"], trafo["x_pu"])) * mva / BASE_MVA
    z_pu = complex(r, math.copysign(math.sqrt((z - r) * (z + r)), trafo["x_pu"])) / 100 * BASE_MVA / mva * 1.0
    tap = kv * trafo["tap"] / kv
    return {"x_pu": tidy(z_pu.imag), "r_pu": tidy(z_pu.real), "tap": tidy(tap), "rating_mw": tidy(rating_mw) or 0.0}


def needs_transformer(branch: Row) -> bool:
    """Whether an AC branch is more than a pandapower line can hold."""
    return bool(branch["kind"] == "transformer" or branch["tap"] != 1 or branch["shift_deg"])
