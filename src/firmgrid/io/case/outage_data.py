"""What the outage columns of a unit, a store or a demand response say."""

from firmgrid.io.case.rows import Row
from firmgrid.model.outages import MeanTimes


def mean_times(row: Row) -> MeanTimes | None:
    """From the two times, or from one and the rate. For a peaking unit, those of the times when it is needed."""
    mttf_h, mttr_h, rate = row["mttf_h"], row["mttr_h"], row.values.get("outage_rate") or 0.0
    if mttf_h is not None and mttr_h is not None:
        times = MeanTimes(mttf_h, mttr_h)
    elif (mttf_h or mttr_h) and 0 < rate < 1:
        times = MeanTimes(mttf_h or mttr_h * (1 - rate) / rate, mttr_h or mttf_h * rate / (1 - rate))
    else:
        return None
    return times.when_needed(row["need_h"], row["idle_h"], row["start_failure"]) if is_peaking(row) else times


def is_peaking(row: Row) -> bool:
    return bool(row.values.get("need_h") and row["idle_h"])


def outage_fields(row: Row) -> tuple[float, float | None]:
    """The share of time out, and the mean length of an outage if it is known."""
    times = mean_times(row)
    is_stated = None in (row["mttf_h"], row["mttr_h"]) and not is_peaking(row)
    rate = (row.values.get("outage_rate") or 0.0) if is_stated or not times else times.outage_rate
    return rate, times.mttr_h if times else row["mttr_h"]
