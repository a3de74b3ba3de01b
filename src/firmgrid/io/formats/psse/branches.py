"""A RAW file's lines, switching devices, transformers and DC lines as branches."""

import math
from typing import Any

import numpy as np

from firmgrid.io.formats.networks.draft import LINK_LOSSES, Draft
from firmgrid.io.formats.networks.elements import Element, ElementError, to_number
from firmgrid.io.formats.psse.names import winding_names
from firmgrid.io.formats.psse.source import Parsed
from firmgrid.model.quantities import BASE_MVA
from firmgrid.model.schema import BRANCHES, BUSES

LEAST_X_PU = 1e-6
"""A branch with less is given this much, where merging its buses would lose its rating, its outage and a bus number."""

# The fields of a VSC converter that are read: each one's position after IBUS, and its default.
_CONVERTER_FIELDS = {"TYPE": (0, 1), "SMAX": (7, 0), "IMAX": (8, 0), "MAXQ": (10, 9999), "MINQ": (11, -9999)}


def is_no_limit(value: float) -> bool:
    """Whether a limit is PSS/E's default of 9999, or a longer row of nines."""
    return abs(value) >= 9999 and set(str(int(abs(value)))) == {"9"}


class Branches:
    """powerio has put impedances on the system base and ratios on the buses' bases, whatever CW, CZ and CM are."""

    def __init__(self, draft: Draft, base_mva: float) -> None:
        self.draft = draft
        self.to_our_base = BASE_MVA / base_mva

    def add_branch(self, branch: Element) -> None:
        """A line, or a transformer of two windings, whose second ratio powerio has moved into its tap and impedance."""
        draft, cells = self.draft, branch.cells
        start, end = draft.bus(branch, "from"), draft.bus(branch, "to")
        if not draft.is_live(branch, cells["in_service"], start, end):
            return
        z_pu, ends = complex(branch.number("r"), branch.number("x")), cells["charging"]
        values: dict[str, Any] = {"b_pu": branch.number("b") / self.to_our_base}
        if cells.get("is_transformer"):
            z_pu *= self._correction(branch, cells.get("impedance_correction"), cells)
            values |= self._ratio(branch, cells)
            self._note_magnetizing(branch, ends["g_fr"], ends["b_fr"])
        elif ends["g_fr"] or ends["g_to"] or ends["b_fr"] != ends["b_to"]:
            draft.note(branch, "the line shunts BI and BJ are shared evenly by the two ends. GI and GJ are ignored.")
        if cells.get("psse_len"):
            draft.note(
                branch, "LEN is not read, as a RAW file does not state its unit. Give length_km in branches.csv."
            )
        self._add(branch, start, end, z_pu, (cells["rate_a"], cells["rate_b"]), **values)

    def add_switch(self, switch: Element) -> None:
        start, end = self.draft.bus(switch, "from"), self.draft.bus(switch, "to")
        if self.draft.is_live(switch, switch.cells["closed"], start, end):
            self.draft.note(switch, "a system switching device that is closed is read as a line.")
            ratings = switch.number("thermal_rating", 0.0), switch.number("psse_rate2", 0.0)
            self._add(switch, start, end, 1j * switch.number("psse_xpu", 0.0), ratings)

    def add_three_windings(self, transformer: Element) -> None:
        draft, cells = self.draft, transformer.cells
        names, windings = winding_names(transformer.name), cells["windings"]
        if not draft.is_live(transformer, cells["in_service"]):
            draft.tables.left_out |= {(BRANCHES.name, name) for name in names}  # so that a table may still name them
            return
        buses = [draft.bus(Element(transformer.file, None, transformer.name, x), "bus") for x in windings]
        statuses = cells.get("winding_in_service", [True] * 3)
        live = [at for at in range(3) if draft.is_live(transformer, statuses[at], buses[at], name=names[at])]
        if not live:
            draft.leave_out(transformer, "on a bus that is out of service")
            return
        star = Element(transformer.file, None, draft.bus_names.fresh(f"{transformer.name}_star"), {})
        first = buses[0].cells
        # The star point is no real bus, so its voltage must never be what limits a state.
        draft.add(BUSES, star, kv=first["base_kv"] or None, area=first["area"] or 1, v_min_pu=0.5, v_max_pu=1.5)
        draft.note(
            transformer,
            "three windings are read as three branches to a star bus, named with _w1, _w2 and _w3. "
            "Outage data go to the one of highest voltage that is in service, and take out that one alone.",
        )
        draft.tables.circuits[transformer.name] = [names[max(live, key=lambda at: buses[at].number("base_kv"))]]
        self._note_magnetizing(transformer, cells["mag_g"], cells["mag_b"])
        arms_pu = self._star_impedances(transformer)
        for at in live:
            winding = windings[at]
            b_pu = transformer.number("mag_b") / self.to_our_base if at == live[0] else 0.0
            arm = Element(transformer.file, None, draft.component_names.fresh(names[at]), {})
            ratings = winding["rate_a"], winding["rate_b"]
            self._add(arm, buses[at], star, arms_pu[at], ratings, b_pu=b_pu, **self._ratio(arm, winding))

    def add_two_terminal_line(self, line: Element) -> None:
        start, end = self.draft.bus(line, "from"), self.draft.bus(line, "to")
        if self.draft.is_live(line, line.cells["in_service"], start, end):
            self.draft.note(
                line,
                "a two-terminal DC line has no rating, so it carries up to its scheduled power (SETVL), from rectifier "
                "to inverter only. If it can do more, give rating_mw and reverse_rating_mw in branches.csv.",
            )
            if line.cells.get("psse_dc_rdc"):
                self.draft.note(line, LINK_LOSSES)
            scheduled_mw = abs(line.number("pt" if line.cells.get("psse_dc_setvl_at_inverter") else "pf"))
            self.draft.add_branch(line, start, end, scheduled_mw, kind="link", reverse_rating_mw=0.0)

    def add_vsc_line(self, line: Element) -> None:
        buses = self.draft.bus(line, "from"), self.draft.bus(line, "to")
        converters = [_converter(line.cells.get(f"psse_dc_{end}_tail", [])) for end in ("rectifier", "inverter")]
        if not self.draft.is_live(line, line.cells["in_service"] and all(x["TYPE"] for x in converters), *buses):
            return
        limits_mva = [x["SMAX"] for x in converters]
        limits_mva += [
            math.sqrt(3) * bus.number("base_kv") * x["IMAX"] / 1000 for bus, x in zip(buses, converters, strict=True)
        ]
        self.draft.note(
            line,
            "a VSC DC line carries any flow, either way, up to its converters' SMAX and IMAX, where 0 is no limit. "
            "Its schedule and its losses are ignored.",
        )
        self.draft.add_branch(line, *buses, min(self._limit_mw(line, x) for x in limits_mva), kind="link")
        for end, bus, converter in zip(("from", "to"), buses, converters, strict=True):
            self.draft.add_converter(line, end, bus, converter["MINQ"], converter["MAXQ"])

    def _add(
        self, branch: Element, start: Element, end: Element, z_pu: complex, ratings: tuple[float, float], **values: Any
    ) -> None:
        x_pu = z_pu.imag * self.to_our_base
        if abs(x_pu) < LEAST_X_PU:
            x_pu = LEAST_X_PU
            self.draft.note(branch, f"it has no reactance, and is given {x_pu:f} pu to keep its buses and its rating.")
        normal_mw, emergency_mw = (self._limit_mw(branch, rating) for rating in ratings)
        if emergency_mw == math.inf and normal_mw < math.inf:
            self.draft.note(branch, "its second rating is 0 or 9999, so it is given no emergency rating.")
        values |= {"x_pu": x_pu, "r_pu": z_pu.real * self.to_our_base}
        values["emergency_rating_mw"] = None if emergency_mw == math.inf else emergency_mw
        self.draft.add_branch(branch, start, end, normal_mw, **values)

    def _limit_mw(self, branch: Element, rating: float) -> float:
        if rating < 0:
            raise ElementError(f"a rating is {rating:g}, but must be 0 or more. For no limit, write 0.")
        if is_no_limit(rating):
            self.draft.note(branch, "a rating of 9999, or of more nines, is read as no limit.")
            return math.inf
        return rating or math.inf

    def _star_impedances(self, transformer: Element) -> list[complex]:
        """Each winding's impedance to the star point, after any correction."""
        cells = transformer.cells
        windings, tables = cells["windings"], cells.get("impedance_correction", [None] * 3)
        pairs = [complex(to_number("R", x["r"]), to_number("X", x["x"])) for x in cells["z"]]  # 1-2, 2-3 and 3-1
        if cells.get("psse_zcod") == 1 and any(tables):  # the tables scale these, by the winding that is adjusted
            adjusted = next((x for x in windings if x.get("control", {}).get("mode", "fixed") != "fixed"), windings[0])
            pairs = [z * self._correction(transformer, table, adjusted) for z, table in zip(pairs, tables, strict=True)]
            tables = [None] * 3
        return [
            (pairs[at] + pairs[at - 1] - pairs[at - 2]) / 2 * self._correction(transformer, tables[at], windings[at])
            for at in range(3)
        ]

    def _correction(self, transformer: Element, table: Parsed | None, winding: Parsed) -> complex:
        """The factor that an impedance correction table gives at the present ratio or angle. Its ends are flat."""
        if not table or not table["points"]:
            return 1
        self.draft.note(transformer, "its impedance is scaled by its correction table, at the file's ratio or angle.")
        points = sorted(table["points"], key=lambda point: point["value"])
        setting = winding["shift" if table["variable"] == "angle" else "tap"]
        factors = [complex(x["factor_re"], x["factor_im"]) for x in points]
        return complex(np.interp(setting, [x["value"] for x in points], factors))

    def _ratio(self, branch: Element, winding: Parsed) -> dict[str, Any]:
        tap = to_number("WINDV", winding["tap"])
        if not 0.001 <= tap <= 1000:
            raise ElementError(f"its ratio comes to {tap:g} pu. Check WINDV, NOMV and CW, and the buses' BASKV.")
        if winding.get("control", {}).get("mode") in ("active_flow", "asymmetric_active_flow"):
            self.draft.note(
                branch,
                "a phase shifter that controls its flow (COD is 3 or 5) is held at its present angle (ANG). "
                "In branches.csv, give it another shift_deg, or the kind link for a flow that is chosen freely.",
            )
        return {"kind": "transformer", "tap": tap, "shift_deg": winding["shift"]}

    def _note_magnetizing(self, transformer: Element, g_pu: float, b_pu: float) -> None:
        if g_pu or b_pu:
            self.draft.note(transformer, "magnetizing susceptance is shared by two ends, and no-load loss is ignored.")


def _converter(fields: list[str]) -> dict[str, float]:
    given = dict(enumerate(fields))
    values = {name: to_number(name, given.get(at) or default) for name, (at, default) in _CONVERTER_FIELDS.items()}
    if not all(map(math.isfinite, values.values())):
        raise ElementError("a converter's TYPE, SMAX, IMAX, MAXQ and MINQ must be finite numbers. Correct them.")
    return values
