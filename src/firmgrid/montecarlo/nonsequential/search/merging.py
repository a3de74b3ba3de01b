"""The failure modes of several systems as one table to sample from, and the outage sets that are worth reporting."""

from collections.abc import Sequence

import numpy as np

from firmgrid.model.quantities import FloatArray, IntArray
from firmgrid.montecarlo.nonsequential.failure_modes import FailureModes, band_edges
from firmgrid.montecarlo.nonsequential.search.frontier import MOST_MEMBERS
from firmgrid.montecarlo.nonsequential.search.regime_risks import ByLevel
from firmgrid.montecarlo.nonsequential.search.risks import Found, Risk
from firmgrid.montecarlo.nonsequential.search.system_search import SystemSearch
from firmgrid.montecarlo.nonsequential.space import StateSpace
from firmgrid.montecarlo.nonsequential.tilting import Weights
from firmgrid.montecarlo.rows import stacked, take_rows

_MOST_MODES = 2**14
_LEAST_LEVEL = 1e-4  # of a mode's risk, for a level of it to be sampled
_EARLIER = 0.25  # the weight of a search that was later redone
_WORSE = 1.5  # a variation's mode is its own if it has this many times the risk that it has in the reference
_LISTED, _NEEDED = 20, 0.8  # the most sets to report, and the probability at which a unit's outage is part of one


def merged_modes(searches: Sequence[Sequence[SystemSearch]], space: StateSpace, steps: int) -> FailureModes:
    """Merge the modes that carry most risk into one table. `searches` has those of each system, the latest last."""
    band_share = np.diff(band_edges(steps)) / steps
    rankings: dict[bytes, int] = {}
    found, importance, band_mw = [], [], []
    for search, weight in _weighted(searches):
        modes, risk = (
            _own_modes(search, [x[-1] for x in searches]),
            Risk._make(map(max, search.risk, search.modes.risk)),
        )
        modes = modes if space.regimes is None else _one_for_each_level(modes, risk)
        rows = [rankings.setdefault(band.tobytes(), len(rankings)) for band in search.modes.model.step_band]
        found.append(modes._replace(ranking=np.array(rows, dtype=np.int64)[modes.ranking]))
        importance.append(weight * (0.7 * modes.edns_mw / risk.edns_mw + 0.3 * modes.lolp / risk.lolp))
        time_in_band = band_share if space.regimes is None else modes.by_level.share[:, 0]
        band_mw.append((modes.shed_mw + 0.3 * modes.chance * risk.edns_mw / risk.lolp) * time_in_band)
    if not sum(map(len, importance)):
        return _untilted_mode(space, band_share, steps)

    share = np.concatenate(importance)
    kept = np.argsort(-share.astype(np.float32), kind="stable")[:_MOST_MODES]
    modes = stacked(found)
    kept = kept[np.argsort(modes.members[kept, 0], kind="stable")]
    modes, by_band = take_rows(modes, kept), np.concatenate(band_mw)[kept]
    used, ranking = np.unique(modes.ranking, return_inverse=True)
    bands = list(rankings)
    listed, listed_mw = _sets_to_report(searches[0][-1], space, band_share)
    return FailureModes(
        members=modes.members,
        odds=_flattened(share[kept][None])[0],
        ranking=ranking,
        band_odds=_flattened(by_band),
        tilt=np.ascontiguousarray(modes.tilt),
        log_scale=np.ascontiguousarray(modes.log_scale),
        by_normal=np.ascontiguousarray(modes.by_normal),
        step_band=np.array([np.frombuffer(bands[row], dtype=np.uint8) for row in used]),
        listed=listed,
        listed_mw=listed_mw,
        regime_odds=modes.by_level.odds,
        weights=modes.weights,
    )


def _one_for_each_level(modes: Found, risk: Risk) -> Found:
    """Make a mode of each level that carries any risk to speak of. It has odds only in that level's regimes."""
    levels = modes.by_level
    lolp, edns_mw = (modes.probability[:, None] * (x * levels.share).sum(axis=2) for x in levels[3:5])
    share = risk.share(edns_mw, lolp)
    row, level = np.nonzero(share > _LEAST_LEVEL * share.sum(axis=1, keepdims=True))
    odds = levels.odds[row] * (levels.level[row] == level[:, None])
    own = ByLevel(odds, levels.level[row], *(table[row, level, None] for table in levels[2:]))
    chance, shed_mw, tilt, log_scale = (table[:, 0] for table in own[3:])
    return take_rows(modes._replace(by_level=ByLevel.none(len(lolp))), row)._replace(
        chance=chance,
        shed_mw=shed_mw,
        tilt=tilt,
        log_scale=log_scale,
        lolp=lolp[row, level],
        edns_mw=edns_mw[row, level],
        by_level=own,
    )


def _flattened(rows: FloatArray) -> FloatArray:
    """Turn rows of risks into probabilities: 70% in proportion to risk, and 30% to its square root.

    The risks are only estimates, so this gives the small ones more than their share.
    """
    root = np.sqrt(rows)
    return 0.7 * rows / rows.sum(axis=1, keepdims=True) + 0.3 * root / root.sum(axis=1, keepdims=True)


def _weighted(searches: Sequence[Sequence[SystemSearch]]) -> list[tuple[SystemSearch, float]]:
    """Return each search with its weight in the sample. Each of n variations has 1 / sqrt(n)."""
    variations = sum(bool(x[-1].searched.reference) for x in searches)
    return [
        (search, (variations**-0.5 if search.searched.reference else 1.0) * (1.0 if search is done[-1] else _EARLIER))
        for done in searches
        for search in done
    ]


def _own_modes(search: SystemSearch, latest: Sequence[SystemSearch]) -> Found:
    """Return a search's modes. For a variation, leave out outage sets that are about as risky in its reference."""
    modes = search.modes.found
    reference = next((x.modes.found for x in latest if x.searched.evaluator is search.searched.reference), None)
    if reference is None:
        return modes
    known: dict[bytes, float] = {}
    for members, edns_mw in zip(reference.members, reference.edns_mw, strict=True):
        known[members.tobytes()] = max(known.get(members.tobytes(), 0.0), edns_mw)
    before_mw = np.array([known.get(members.tobytes(), 0.0) for members in modes.members])
    return take_rows(modes, np.flatnonzero((modes.edns_mw > _WORSE * before_mw) | (modes.members[:, 0] < 0)))


def _untilted_mode(space: StateSpace, band_share: FloatArray, steps: int) -> FailureModes:
    """Return one mode that draws every state with its true probability, for a search that found nothing."""
    step_band = np.repeat(np.arange(len(band_share), dtype=np.uint8), np.diff(band_edges(steps)))[None]
    members, untilted = np.full((1, MOST_MEMBERS), -1), np.zeros((1, len(band_share)))
    by_normal, weights = np.zeros((1, len(space.shared_models))), Weights.of(np.zeros((1, 0)), np.zeros(1))
    odds = np.zeros((1, 0), dtype=np.float32)
    if space.regimes is not None:
        odds = (space.regimes.step_share * steps).astype(np.float32)[None]
        band_share = np.bincount(step_band[0], space.regimes.step_share[space.regimes.of_step]).astype(np.float64)
    tables = band_share[None], untilted, untilted, by_normal, step_band
    return FailureModes(members, np.ones(1), np.zeros(1, np.int64), *tables, members, np.zeros(1), odds, weights)


def _sets_to_report(search: SystemSearch, space: StateSpace, band_share: FloatArray) -> tuple[IntArray, FloatArray]:
    """Return the outage sets to report, and the mean MW that each sheds if it sheds whenever it is out, or else 0.

    They are the empty set and those of the largest modes, each with the units that are nearly always out when it sheds.
    """
    found = search.modes.found
    always_mw: dict[tuple[int, ...], float] = {(): 0.0}
    for row in np.argsort(-found.edns_mw.astype(np.float32), kind="stable")[: 2 * _LISTED]:
        events = [event for event in found.members[row].tolist() if event >= 0]
        units = _needed_units(found, row, int(np.argmax(found.shed_mw[row] * band_share)), space)
        is_certain = found.chance[row].min() > 0.99 and not units
        if len(events + units) > MOST_MEMBERS:
            units = []
        if len(always_mw) <= _LISTED:
            mean_mw = float(found.edns_mw[row] / found.probability[row])
            always_mw.setdefault((*events, *units), mean_mw if is_certain else 0.0)
    rows = [(*events, *[-1] * (MOST_MEMBERS - len(events))) for events in always_mw]
    return np.array(rows, dtype=np.int64), np.array(list(always_mw.values()))


def _needed_units(found: Found, row: int, band: int, space: StateSpace) -> list[int]:
    """Return the unit outages that are nearly certain under a mode's tilt, in one band of steps."""
    weights, units = take_rows(found.weights, np.array([row])), space.unit_losses
    last = units.start[weights.unit + 1] - 1
    odds = units.probability[last] / (1 - units.probability[last])
    odds *= np.exp(found.tilt[row, band] * weights.mw * units.loss[last])
    events = units.event[last[odds / (1 + odds) > _NEEDED]].tolist()
    return [event for event in events if space.events[event].name.startswith("unit/")]
