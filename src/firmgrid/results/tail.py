"""The worst years: value at risk, and conditional value at risk."""

from dataclasses import dataclass

from firmgrid.model.estimate import Estimate


@dataclass(frozen=True, kw_only=True)
class TailRisk:
    """The yearly unserved energy that a share `level` of years stay within, and the mean of the worst 1 - `level`.

    Both are None if too few simulated years lie beyond that level.
    """

    level: float
    var_mwh: Estimate | None = None
    cvar_mwh: Estimate | None = None
