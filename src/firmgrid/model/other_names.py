"""What other tools call the case format's columns, so that a message can say what to write in their place."""

import re

from firmgrid.model.columns import Table

_SEASONS = "Give one rating_mw, and a rating_profile that scales it by season."
_ADVICE = (
    # a column that the table has, the headers that stand for it, and what to do
    ("rating_profile", r"(summer|winter|spring|autumn|fall|seasonal).*|.*(summer|winter)(mw)?", _SEASONS),
    ("rating_mw", r"(transfer|forward|flow)?limit(mw)?|ttc(mw)?|ntc(mw)?", "Its name here is rating_mw."),
    ("reverse_rating_mw", r"(reverse|backward)limit(mw)?", "Its name here is reverse_rating_mw."),
    ("after_outage", r"contingency|outage|n1", "Its name here is after_outage."),
    ("terms", r"branch(es)?|lines?|elements?|monitored.*", "Its name here is terms."),
    ("forms_grid", r"gridforming|gfm", "Its name here is forms_grid."),
    ("forms_grid", r"gridfollowing|gfl", "Write forms_grid, as false for a plant that follows the grid."),
    (
        "carryover_per_h",
        r"(standingloss(es)?|selfdischarge).*",
        "Give carryover_per_h, the share that is left after an hour: 0.99 for a loss of 1%.",
    ),
    ("failures_per_year", r"outagerate|unavailability", "Give failures_per_year and repair_h."),
)


def advice_on_column(header: str, table: Table) -> str:
    """A sentence to append to the message on an unknown column, or nothing if no other tool is known to use it."""
    word = re.sub(r"[^a-z0-9]", "", header.casefold())
    return next((f" {text}" for x, headers, text in _ADVICE if x in table.by_name and re.fullmatch(headers, word)), "")


def without_advice(message: str) -> str:
    """A message without the sentence that `advice_on_column` may have added to it."""
    return next((message.removesuffix(f" {text}") for *_, text in _ADVICE if message.endswith(text)), message)
