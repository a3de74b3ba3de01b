"""What joins a pandapower net's buses: lines, transformers, impedances, DC lines and switches."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from firmgrid.io.formats.networks.draft import BRANCH_EXTRAS, LINK_LOSSES, Draft, check_size
from firmgrid.io.formats.networks.elements import Element, ElementError
from firmgrid.io.formats.pandapower.source import UNRATED, NetSource, voltage_limits
from firmgrid.io.formats.pandapower.transformers import SIDES, three_windings, two_windings
from firmgrid.model.columns import ABOVE_ZERO, NOT_NEGATIVE, Range
from firmgrid.model.quantities import BASE_MVA, tidy
from firmgrid.model.schema import BUSES

BRANCH_TABLES = ("line", "trafo", "trafo3w", "impedance", "dcline")

_SWITCHED = {"l": "line", "t": "trafo", "t3": "trafo3w"}
_CIRCUITS = Range(1)
_FULL_LOADING = "max_loading_percent is not given, so 100% is the limit, where pandapower's OPF has none."
_OPEN = "a switch on it is open"

AddBranch = Callable[[Element, Element, Element], None]


class BranchReader:
    def __init__(self, source: NetSource, draft: Draft) -> None:
        self.source = source
        self.draft = draft
        self._open_at: dict[tuple[str, int], set[Element]] = {}
        self._indices: dict[str, set[str | None]] = {}
        self._f_hz, self._switch_r_over_x = 50.0, 2.0  # pandapower's defaults

    def switches_with_impedance(self) -> list[Element]:
        """The bus-bus switches that become branches, and so need names among those."""
        return [x for x in self.source["switch"] if x.text("et") == "b" and x.text("z_ohm") not in (None, "0")]

    def read(self) -> None:
        source, draft = self.source, self.draft
        self._check_circuits()
        settings = {"f_hz": source.net.get("f_hz"), "switch_rx_ratio": source.option("switch_rx_ratio")}
        draft.each([Element(source.label, None, "", settings)], self._read_settings)
        draft.each(source["switch"], self._switch)
        for table, ends, add in (
            ("line", ("from_bus", "to_bus"), self._line),
            ("trafo", ("hv_bus", "lv_bus"), self._transformer),
            ("impedance", ("from_bus", "to_bus"), self._impedance),
            ("dcline", ("from_bus", "to_bus"), self._link),
        ):
            draft.each(source[table], partial(self._if_connected, table, ends, add))
        draft.each(source["trafo3w"], self._three_windings)

    def _check_circuits(self) -> None:
        """Refuse too many parallel circuits before any row is made for them."""
        counts: list[int] = []
        branches = self.source.all_of("line", "trafo", "impedance", "switch")
        multiple = [branch for branch in branches if branch.text("parallel") not in (None, "1")]
        self.draft.each(multiple, lambda branch: counts.append(branch.whole("parallel", 1, _CIRCUITS)))
        self.draft.findings.raise_errors()
        check_size(self.source.label, "the table of parallel circuits", sum(counts))

    def _read_settings(self, net: Element) -> None:
        self._f_hz = net.number("f_hz", self._f_hz)
        self._switch_r_over_x = net.number("switch_rx_ratio", self._switch_r_over_x)

    def _if_connected(self, table: str, ends: tuple[str, str], add: AddBranch, branch: Element) -> None:
        draft = self.draft
        if not draft.is_live(branch, branch.flag("in_service", True)):
            return
        start, end = draft.bus(branch, ends[0]), draft.bus(branch, ends[1])
        if self._open_at and (table, branch.whole("index")) in self._open_at:
            draft.leave_out(branch, _OPEN)
        elif draft.is_live(branch, True, start, end):
            add(branch, start, end)

    def _switch(self, switch: Element) -> None:
        kind, is_closed = switch.text("et"), switch.flag("closed", True)
        if kind == "b":
            if is_closed:
                self._coupler(switch, self.draft.bus(switch, "bus"), self.draft.bus(switch, "element"))
        elif kind not in _SWITCHED:
            raise ElementError(f"et is {kind or 'not given'}, but must be b, l, t or t3. Correct it.")
        elif not is_closed:
            table, index = _SWITCHED[kind], switch.whole("element")
            if table not in self._indices:
                self._indices[table] = {x.text("index") for x in self.source[table]}
            if str(index) not in self._indices[table]:
                raise ElementError(f"element is {index}, but there is no such {table}. Correct it, or delete the row.")
            self._open_at.setdefault((table, index), set()).add(self.draft.bus(switch, "bus"))

    def _coupler(self, switch: Element, start: Element, end: Element) -> None:
        if not self.draft.is_live(switch, True, start, end):
            return
        z_ohm, kv = switch.number("z_ohm", 0.0, NOT_NEGATIVE), start.number("vn_kv")
        if not z_ohm:
            self.draft.join(start, end)
            return
        r_over_x = self._switch_r_over_x
        x_pu = z_ohm * BASE_MVA / kv**2 / math.hypot(1, r_over_x)
        rating_mw = tidy(math.sqrt(3) * kv * (switch.optional("in_ka", NOT_NEGATIVE, infinite=True) or math.inf))
        self.draft.note(switch, f"a closed switch with z_ohm is a line with r/x of {r_over_x:g}, rated by any in_ka.")
        self._add_circuits(switch, start, end, x_pu=tidy(x_pu), r_pu=tidy(r_over_x * x_pu), rating_mw=rating_mw)

    def _line(self, line: Element, start: Element, end: Element) -> None:
        kv = start.number("vn_kv")  # pandapower takes a line's base from this end, whatever the other's voltage
        length_km, base_ohm = line.number("length_km", within=NOT_NEGATIVE), kv**2 / BASE_MVA
        max_i_ka = line.optional("max_i_ka", NOT_NEGATIVE, infinite=True)
        if max_i_ka is None:
            self.draft.note(line, "max_i_ka is not given, so the flow is unlimited.")
        self._add_circuits(
            line,
            start,
            end,
            x_pu=tidy(line.number("x_ohm_per_km") * length_km / base_ohm),
            r_pu=tidy(line.number("r_ohm_per_km", 0.0) * length_km / base_ohm),
            b_pu=tidy(line.number("c_nf_per_km", 0.0) * 2e-9 * math.pi * self._f_hz * length_km * base_ohm),
            rating_mw=self._allowed_mw("line", line, math.inf if max_i_ka is None else math.sqrt(3) * kv * max_i_ka),
            length_km=length_km,
        )

    def _transformer(self, trafo: Element, start: Element, end: Element) -> None:
        winding = two_windings(self.source, self.draft, trafo)
        self._add_circuits(
            trafo,
            start,
            end,
            kind="line" if trafo.text("kind") == "line" else "transformer",
            rating_mw=self._allowed_mw("trafo", trafo, winding.sn_mva),
            **winding.columns(trafo, start.number("vn_kv"), end.number("vn_kv")),
            b_pu=self.source.charging_pu.get(trafo),
            **trafo.given(("length_km",)),
        )

    def _three_windings(self, trafo: Element) -> None:
        draft = self.draft
        if not draft.is_live(trafo, trafo.flag("in_service", True)):
            return
        buses = {side: draft.bus(trafo, f"{side}_bus") for side in SIDES}
        star_kv = buses["hv"].number("vn_kv")
        star = Element(trafo.file, None, draft.bus_names.fresh(f"{trafo.name}_star"), {})
        draft.add(BUSES, star, kv=star_kv, area=buses["hv"].cells.get("zone"), **voltage_limits(buses["hv"]))
        draft.note(trafo, "three windings are read as three branches to a star bus. Outage data go to the hv one.")
        for side, arm in three_windings(self.source, draft, trafo).items():
            name, bus = draft.component_names.fresh(f"{trafo.name}_{side}"), buses[side]
            if bus in self._open_at.get(("trafo3w", trafo.whole("index")), ()):
                draft.leave_out(trafo, _OPEN, name)
            elif draft.is_live(trafo, True, bus, name=name):
                start, end = (bus, star) if side == "hv" else (star, bus)
                values: dict[str, Any] = arm.columns(trafo, star_kv, star_kv if side == "hv" else bus.number("vn_kv"))
                values |= {
                    "name": name,
                    "kind": "transformer",
                    "rating_mw": self._allowed_mw("trafo3w", trafo, arm.sn_mva),
                }
                if side == "hv":
                    values |= trafo.given(BRANCH_EXTRAS)
                    draft.tables.circuits[trafo.name] = [name]
                draft.add_ac_branch(trafo, start, end, **values)

    def _impedance(self, impedance: Element, start: Element, end: Element) -> None:
        sn_mva, x_pu = impedance.number("sn_mva", within=ABOVE_ZERO), impedance.number("xft_pu")
        self.draft.note(impedance, "an impedance is rated at its sn_mva, as in pandapower's OPF.")
        if impedance.number("xtf_pu", x_pu) != x_pu:
            self.draft.note(impedance, "xtf_pu differs from xft_pu. As in pandapower's DC flow, xft_pu is used.")
        self._add_circuits(
            impedance,
            start,
            end,
            x_pu=tidy(x_pu * BASE_MVA / sn_mva),
            r_pu=tidy(impedance.number("rft_pu", 0.0) * BASE_MVA / sn_mva),
            b_pu=tidy((impedance.number("bf_pu", 0.0) + impedance.number("bt_pu", 0.0)) * sn_mva / BASE_MVA),
            rating_mw=self._allowed_mw("impedance", impedance, sn_mva),
        )

    def _link(self, link: Element, start: Element, end: Element) -> None:
        draft = self.draft
        rating_mw = link.optional("max_p_mw", NOT_NEGATIVE, infinite=True)
        if rating_mw is None:
            rating_mw = abs(link.number("p_mw", 0.0)) or math.inf
            draft.note(link, "max_p_mw is not given, so the rating is p_mw, or unlimited where that is 0.")
        if not self.source.is_own and "reverse_rating_mw" not in link.cells:
            draft.note(link, "a DC line carries any flow up to its rating, either way. See reverse_rating_mw.")
        if self.source.has_changed("dcline", link, "p_mw"):
            draft.note(link, "p_mw is not used, as a link's flow is chosen in each state. Its limit is max_p_mw.")
        if link.number("loss_percent", 0.0) or link.number("loss_mw", 0.0):
            draft.note(link, LINK_LOSSES)
        draft.add_branch(link, start, end, rating_mw, kind="link", **link.given((*BRANCH_EXTRAS, "length_km")))
        self._converters(link, {"from": start, "to": end})

    def _converters(self, link: Element, buses: dict[str, Element]) -> None:
        limits = {end: [link.optional(f"{x}_q_{end}_mvar", infinite=True) for x in ("min", "max")] for end in buses}
        if any(limit is not None for pair in limits.values() for limit in pair):
            for end, (least, most) in limits.items():
                least_mvar, most_mvar = -math.inf if least is None else least, math.inf if most is None else most
                self.draft.add_converter(link, end, buses[end], least_mvar, most_mvar)
        elif not self.source.is_from_a_case("dcline", link):
            message = (
                "it has no reactive limits, so its converters give no reactive power, where pandapower's give any."
            )
            self.draft.note(link, f"{message} Give min_q_from_mvar and the three like it.")

    def _add_circuits(self, branch: Element, start: Element, end: Element, **values: Any) -> None:
        """Add a row for each parallel circuit, so that each fails by itself. `values` are those of one."""
        draft, count = self.draft, branch.whole("parallel", 1, _CIRCUITS)
        values |= branch.given(BRANCH_EXTRAS)
        if count == 1:
            draft.add_ac_branch(branch, start, end, **values)
            return
        names = [draft.component_names.fresh(f"{branch.name}_{circuit}") for circuit in range(1, count + 1)]
        draft.tables.circuits[branch.name] = names
        draft.note(branch, "each parallel circuit is a branch that fails by itself, named with _1, _2 and so on.")
        for name in names:
            draft.add_ac_branch(branch, start, end, name=name, **values)

    def _allowed_mw(self, table: str, branch: Element, rated_mva: float) -> float:
        """A branch's rating. One that comes to 0 is no limit in pandapower, but a case's own rating of 0 is kept."""
        percent = branch.optional("max_loading_percent", NOT_NEGATIVE, infinite=True)
        if percent is None:
            percent = math.inf if branch.flag(UNRATED, False) else 100.0
            if table != "impedance" and 0 < rated_mva * percent < math.inf:
                self.draft.note(branch, _FULL_LOADING)
        factors = (rated_mva, branch.number("df", 1.0, NOT_NEGATIVE), percent / 100)
        if all(factors):
            return tidy(math.prod(factors))
        # A case's rating of 0 is written as a line with no current, or as a transformer of the base power at 0%.
        is_as_written = not rated_mva if table == "line" else (table, rated_mva, percent) == ("trafo", BASE_MVA, 0)
        if is_as_written and self.source.is_from_a_case(table, branch):
            return 0.0
        self.draft.note(branch, "its rating comes to 0, which is no limit, as in pandapower's OPF.")
        return math.inf
