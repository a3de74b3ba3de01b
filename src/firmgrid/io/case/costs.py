"""The columns of units.csv that say what a unit costs to run."""

import math
import re
from collections.abc import Iterator

from firmgrid.io.case.rows import Row
from firmgrid.model.costs import RunningCost
from firmgrid.model.findings import clipped

_NUMBER = r"([0-9]+(?:[.,][0-9]+)?)"
_BLOCK = re.compile(rf"{_NUMBER} ?@ ?{_NUMBER}(?:[,;]? |;|$)")
_CURVE = ("heat_rate", "heat_quadratic", "no_load_heat")


def running_cost(unit: Row) -> RunningCost | None:
    if unit["cost_per_mwh"] is None and not _has_heat(unit):
        return None
    blocks = _blocks(unit["heat_blocks"] or "")
    total_mw = math.fsum(mw for mw, _ in blocks)
    return RunningCost(
        **{column: unit[column] or 0.0 for column in ("cost_per_mwh", "fuel_price", *_CURVE)},
        heat_blocks=tuple((mw / total_mw, rate) for mw, rate in blocks),
    )


def cost_faults(unit: Row) -> Iterator[str]:
    if _has_heat(unit) and unit["fuel_price"] is None:
        yield "a heat rate is given without fuel_price. Give the price of one unit of that heat."
    if unit["fuel_price"] is not None and not _has_heat(unit):
        yield "fuel_price is given without a heat rate. Give heat_rate or heat_blocks, or only cost_per_mwh."
    if unit["capacity_mw"] is None:  # which is reported by itself
        return
    if (unit["must_run_mw"] or 0) > unit["capacity_mw"]:
        yield f"must_run_mw is {unit['must_run_mw']:g}, above capacity_mw at {unit['capacity_mw']:g}. Lower it."
    if text := unit["heat_blocks"]:
        sizes_mw = [mw for mw, _ in _blocks(text)]
        if _BLOCK.sub("", text) or not all(sizes_mw):
            yield f"heat_blocks is {clipped(text)}, but must give each block's MW and heat rate, as in 60@9.5 40@11."
        elif not math.isclose(sum(sizes_mw), unit["capacity_mw"], rel_tol=1e-3):
            yield f"heat_blocks add up to {sum(sizes_mw):g} MW, and not to capacity_mw. Give the size of each block."
        if unit["heat_rate"] or unit["heat_quadratic"]:
            yield "heat_blocks stands in place of heat_rate and heat_quadratic. Give one or the other."


def _has_heat(unit: Row) -> bool:
    return any(unit[column] is not None for column in (*_CURVE, "heat_blocks"))


def _blocks(text: str) -> list[tuple[float, float]]:
    return [(float(mw.replace(",", ".")), float(rate.replace(",", "."))) for mw, rate in _BLOCK.findall(text)]
