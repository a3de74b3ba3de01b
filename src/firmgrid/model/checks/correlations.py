"""The table of correlations between multistate models: adding pairs, removing them, and checking them."""

from collections.abc import Iterable
from dataclasses import replace

from firmgrid.model.copula import Correlation
from firmgrid.model.errors import nearest_names
from firmgrid.model.findings import Findings
from firmgrid.model.schema import LOADS, STATES, UNITS
from firmgrid.model.tables import Row, Tables, pair_of

_NOISE = 1e-9  # the two halves of a computed matrix can differ in the last digit


def add_correlations(rows: Iterable[Row], tables: Tables, findings: Findings) -> None:
    """Lay one case's rows over its base's. Within the case, a pair may be repeated only with the same value."""
    own: dict[tuple[str, str], Row] = {}
    for row in rows:
        first = own.setdefault(pair_of(row), row)
        if abs(first["correlation"] - row["correlation"]) > _NOISE:
            findings.error(
                row.place,
                f"their correlation is {row['correlation']:g} here, but {first['correlation']:g} in "
                f"{replace(first.place, name=None)}. A pair has one, in either order. Keep one of the two.",
            )
    tables.correlations.update(own)


def remove_correlations(model: str, tables: Tables) -> bool:
    """Take out the pairs of a model, and say if it had any. Each of its partners is still drawn once."""
    pairs = [pair for pair in tables.correlations if model in pair]
    for pair in pairs:
        row = tables.correlations.pop(pair)
        for partner in set(pair) - {model}:
            alone = row.with_values(first=partner, second=partner, correlation=1.0)
            tables.correlations.setdefault((partner, partner), alone)
    return bool(pairs)


def checked_correlations(tables: Tables, findings: Findings) -> tuple[Correlation, ...]:
    reported = set()
    for (first, second), row in tables.correlations.items():
        for column in ("first", "second"):
            if row[column] not in tables.models and row[column] not in reported:
                reported.add(row[column])
                findings.error(row.place, f"{column} is {row[column]}, {_why_unknown(row[column], tables)}")
        if first == second and abs(row["correlation"] - 1) > _NOISE:
            findings.error(
                row.place,
                f"correlation is {row['correlation']:g}, but a model's with itself is 1, which makes its units move "
                "as one. For units that move partly together, give each a model of its own.",
            )
    return tuple(
        Correlation(a, b, 1.0 if a == b else row["correlation"]) for (a, b), row in tables.correlations.items()
    )


def _why_unknown(name: str, tables: Tables) -> str:
    for table, what in ((UNITS, "unit"), (LOADS, "load")):
        if user := tables.components[table.name].get(name):
            way_out = f"Name its model, {user['states']}." if user["states"] else "Give it one, in its column states."
            return f"which is a {what}, but correlations are between multistate models. {way_out}"
    return f"which is not in {STATES.file}. {nearest_names(name, tables.models)} Correct it, or add it there."
