"""MATPOWER's interface flow limits: `mpc.if.map` lists each one's branches, and `mpc.if.lims` bounds their sum."""

import math
from collections import defaultdict

from firmgrid.io.formats.matpower.source import MatpowerSource
from firmgrid.io.formats.networks.draft import Draft
from firmgrid.io.formats.networks.elements import NO_LIMIT_MW, Element, ElementError, missing
from firmgrid.model.findings import Place
from firmgrid.model.schema import INTERFACES
from firmgrid.model.terms import terms_text


def read_interfaces(source: MatpowerSource, branches: list[Element], draft: Draft) -> None:
    """Add the interfaces, named if_1, if_2 and so on. `branches` are all the rows of mpc.branch, in service or not."""
    terms: dict[str, list[tuple[str, float]]] = defaultdict(list)
    members, limits = source.elements("if.map"), source.elements("if.lims")

    def add_member(member: Element) -> None:
        member.name, row = f"if_{member.whole('ifnum')}", member.whole("branchidx")
        if not 1 <= abs(row) <= len(branches):
            raise ElementError(
                f"branchidx is {row}, but mpc.branch has {len(branches)} rows. Give a row's number, from 1, with a "
                "minus sign if the branch runs against the interface."
            )
        terms[member.name].append((branches[abs(row) - 1].name, math.copysign(1.0, row)))

    def add_limits(limit: Element) -> None:
        limit.name = name = f"if_{limit.whole('ifnum')}"
        if name in draft.tables.components[INTERFACES.name]:
            raise ElementError("an earlier row gives this interface's limits. Keep one.")
        if name not in terms:
            raise ElementError("it has no branches in mpc.if.map. List them there, or delete the row.")
        place, text = Place(limit.file, limit.row, name), terms_text(tuple(terms[name]))
        draft.tables.add(INTERFACES, place, name=name, terms=text, **_ratings(limit, draft))
        draft.note(limit, "the limits in mpc.if hold, as they do in MATPOWER after toggle_iflims.")

    draft.each(members, add_member)
    draft.findings.raise_errors()  # an interface would seem to lack the branches of a bad row
    draft.each(limits, add_limits)
    for member in members:
        if member.name not in draft.tables.components[INTERFACES.name]:
            draft.note(member, "left out, as mpc.if.lims gives it no limits.")


def _ratings(limit: Element, draft: Draft) -> dict[str, float | None]:
    lower_mw, upper_mw = (limit.optional(column, infinite=True) for column in ("lower", "upper"))
    if lower_mw is None or upper_mw is None:
        raise missing("a limit")
    if lower_mw > upper_mw:
        raise ElementError(f"lower is {lower_mw:g}, above upper at {upper_mw:g}. Correct one.")
    if lower_mw > 0 or upper_mw < 0:
        draft.note(limit, "an interface's minimum flow is ignored, so its flow may fall to 0.")
    forward_mw, reverse_mw = max(0.0, upper_mw), max(0.0, -lower_mw)
    return {
        "rating_mw": None if forward_mw == math.inf else forward_mw,
        "reverse_rating_mw": None if reverse_mw == forward_mw else min(reverse_mw, NO_LIMIT_MW),
    }
