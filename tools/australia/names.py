"""Substations' names, which the data gives only in the names of lines ("Para to Magill")."""

import re

import pandas as pd
from scipy.optimize import linear_sum_assignment

_SUFFIXES = re.compile(r"\b(Power Station|Power Plant|Wind ?Farm|Substation|Terminal( Station)?)\b|-[A-Z]\d+\b", re.I)


def tidy(name: str) -> str:
    """A name as one word, since commands part lists of names at spaces."""
    return "_".join(re.findall(r"[A-Za-z0-9]+", _SUFFIXES.sub("", name)))


def bus_names(edges: pd.DataFrame) -> dict[int, str]:
    """Each name goes to one bus, so that as many lines as can be end at a bus that they are named for.

    `edges` has NAME, and the buses `first` and `second`. A bus that is left over, mostly a tee on a line, is named
    for that line.
    """
    ends = edges.melt("NAME", ["first", "second"], value_name="bus").drop_duplicates(["NAME", "bus"])
    ends["place"] = [[tidy(part) for part in re.split(r" to | - ", name, flags=re.I)] for name in ends.NAME]
    places = ends.explode("place", ignore_index=True)
    votes = pd.crosstab(places.bus, places.place)
    # Of two names with equal votes, the one on more lines is the substation's, and the other a plant's within it.
    score = votes * (1 + votes.div(votes.sum(axis=1), axis=0)) + (votes > 0) * 1e-3 * votes.sum()
    matches = zip(*linear_sum_assignment(score, maximize=True), strict=True)
    names = {int(votes.index[row]): str(votes.columns[column]) for row, column in matches if votes.iat[row, column]}
    for bus in votes.index.difference(list(names)):
        names[bus] = free_name(f"{score.loc[bus].idxmax()}_Tee", set(names.values()))
    return names


def free_name(wanted: str, taken: set[str]) -> str:
    candidates = [wanted, *(f"{wanted}-{number}" for number in range(2, len(taken) + 2))]
    return next(name for name in candidates if name not in taken)
