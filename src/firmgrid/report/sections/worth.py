"""What a plant is worth in money."""

from functools import partial

from matplotlib.figure import Figure

from firmgrid.model.estimate import Estimate
from firmgrid.report.drawing import GREY, LOOKS, Draw, Series, curve, panels, ranked
from firmgrid.report.sections.phrases import BANDS, changed_load
from firmgrid.report.sections.section import ReportSection, section_for
from firmgrid.report.wording import amount, listed
from firmgrid.results.spoken import magnitude, spoken
from firmgrid.results.worth import Size, Worth

_BREAK_EVEN, _GAIN = "Break-even capital per kW", "Gain, money a year"


@section_for.register
def _(result: Worth) -> ReportSection:
    size = next((x for x in result.sizes if x.size_mw == result.least_cost_mw), result.sizes[0])
    answer = (
        f"At {amount(size.size_mw)} MW, the break-even capital cost of {listed(result.units, 'units')} is "
        f"{spoken(size.break_even_per_kw)} per kW."
    )
    if size.gain:
        moves = "lowers" if size.gain.value > 0 else "raises"
        answer += f" At the capital cost given, it {moves} the system's cost by {magnitude(size.gain)} a year."
    if result.least_cost_mw is not None and len(result.sizes) > 1:
        answer += " That is the best of the sizes tried." if result.least_cost_mw else " No size tried pays."
    if (system := result._context.system) and system.profiles.is_part_year:
        answer += f" The {amount(system.profiles.period_h)} h studied are taken as typical of the year."
    figures: dict[str, Draw] = {"balance": partial(_balance, size)}
    if len(result.sizes) > 1:
        figures["sizes"] = partial(_sizes, result)
    if result.sensitivity:
        figures["sensitivity"] = partial(_sensitivity, result)
    return ReportSection("Worth", answer + changed_load(result), figures)


def _balance(size: Size, figure: Figure) -> str:
    lines = {
        "running cost saved": size.running_cost_saved,
        "charges saved on capacity": size.capacity_saved,
        "lost load saved": size.lost_load_saved,
        "its O&M": size.om.scaled(-1),
        "its fixed charges": None if size.fixed_charges is None else Estimate(-size.fixed_charges),
        "gain": size.gain,
    }
    known = {name: x for name, x in lines.items() if x}
    ending = ranked(figure, list(known), {"Money a year, levelised": {"": list(known.values())}})
    return f"What {amount(size.size_mw)} MW saves, and below 0 what it costs.{ending}"


def _sizes(result: Worth, figure: Figure) -> str:
    sizes = sorted(result.sizes, key=lambda x: x.size_mw)
    quantities = {_BREAK_EVEN: [x.break_even_per_kw for x in sizes], _GAIN: [x.gain for x in sizes if x.gain]}
    known = {quantity: values for quantity, values in quantities.items() if values}
    for axes, (quantity, values) in zip(panels(figure, len(known), 2.7), known.items(), strict=True):
        curve(axes, [x.size_mw for x in sizes], values, LOOKS[0], quantity)
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set(xlabel="Size of the plant, MW", ylabel=quantity)
    return "Worth against size." + (BANDS if any(x.break_even_per_kw.se for x in sizes) else "")


def _sensitivity(result: Worth, figure: Figure) -> str:
    changes = result.sensitivity or {}
    quantities: dict[str, Series] = {_BREAK_EVEN: {"": [x.break_even_per_kw for x in changes.values()]}}
    if any(gains := [x.gain for x in changes.values()]):
        quantities[_GAIN] = {"": gains}
    return "Worth under other assumptions." + ranked(figure, list(changes), quantities)
