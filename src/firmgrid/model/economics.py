"""Costs of different years on one footing (Uko, section 4.2). Payments fall at the end of a year."""

import math
from dataclasses import dataclass


def present_worth_factor(rate: float, years: int, escalation: float = 0.0) -> float:
    """Today's worth of a payment that is 1 in the first year, and grows by `escalation` in each year after."""
    return math.fsum((1 + escalation) ** year / (1 + rate) ** (year + 1) for year in range(years))


@dataclass(frozen=True, kw_only=True)
class Economics:
    """The economic assumptions of a question, which `io.study_inputs.assumptions` declares and reads."""

    discount_rate: float
    life_years: int
    fixed_charge_rate: float | None
    fuel_escalation: float
    om_escalation: float
    capital_per_kw: float | None
    fixed_om_per_kw: float
    variable_om_per_mwh: float
    displaced_capital_per_kw: float
    displaced_om_per_kw: float
    voll_per_mwh: float | None

    @property
    def annuity(self) -> float:
        """The present worth of 1 a year."""
        return present_worth_factor(self.discount_rate, self.life_years)

    @property
    def charge_rate(self) -> float:
        """The yearly charge on capital. By default it just recovers the capital, with interest."""
        return self.fixed_charge_rate or 1 / self.annuity

    def levelising(self, escalation: float) -> float:
        """The level yearly payment that is worth as much as one that grows from 1."""
        return present_worth_factor(self.discount_rate, self.life_years, escalation) / self.annuity

    def stated(self, *names: str) -> dict[str, float]:
        """The assumptions that have a value, or those of them that are named, to print with a result."""
        values = vars(self) | {"fixed_charge_rate": self.charge_rate}
        return {name: values[name] for name in names or values if values[name] is not None}
