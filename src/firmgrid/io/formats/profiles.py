"""Series that come with a dataset, as profiles of a case."""

from itertools import chain, count

from firmgrid.io.text.sheet import header_key
from firmgrid.model.quantities import FloatArray
from firmgrid.model.schema import TIME
from firmgrid.model.tables import Series, Tables, profile_key


def add_profile(tables: Tables, name: str, file: str, rows: list[int], shares: FloatArray) -> str:
    """Add a profile on the case's steps, and return its name, which is numbered if `name` is taken."""
    assert tables.timeline is not None
    names = chain([name], (f"{name}_{number}" for number in count(2)))
    free = next(one for one in names if profile_key(one) not in tables.series and header_key(one) != TIME.name)
    tables.series[profile_key(free)] = Series(free, file, rows, tables.timeline, shares)
    return free
