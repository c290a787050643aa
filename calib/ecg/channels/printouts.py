"""Find the leads that were recorded one group after another, as the columns of a printout are.

Each column is put at its own time, with NaN elsewhere. A file that says when each lead starts is
laid out by its reader. Here the samples alone tell.
"""

from collections.abc import Collection, Mapping
from itertools import combinations

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from calib.ecg.channels.likeness import STEP_MS, correlation, qrs_slopes
from calib.ecg.channels.limb_leads import LIMB_LEADS, MISMATCH, limb_mismatch
from calib.ecg.channels.timing import SHARED_S
from forward.torso.leads import LEADS

# A column lasts at least this long, and a page has at most so many rhythm strips.
SHORTEST_S, _MOST_STRIPS = 1.2, 3
_CABRERA = ("aVL", "I", "aVR", "II", "aVF", "III", *LEADS[6:])
# The first two columns of a 3x4 printout, in either order.
_LIMB_COLUMNS = ((LEADS[:3], LEADS[3:6]), (_CABRERA[:3], _CABRERA[3:6]))
_CHEST_COLUMNS = (LEADS[6:9], LEADS[9:])
# Simultaneous limb leads are sums of each other, but for rounding.
_SAME_LIMBS = 0.98
# Columns are apart when they correlate less than _SAME_WAVES at the beats of either. A column has
# beats when its bursts are _BURST times its median activity, and correlate _SAME_SHAPE with each
# other. Set on ecg/chapman, and checked on other records, by experiments/ecg/reading.py.
_SAME_WAVES, _BURST, _SAME_SHAPE = 0.78, 2.5, 0.6
# Activity is smoothed over the first. A complex reaches the second to each side, and no two are
# closer than the third.
_SMOOTHING_MS, _REACH_MS, _REFRACTORY_MS = 12, 60, 200
# Even at 30 beats a minute, this long holds a complex.
_CYCLE_MS = 2000

SignalsByLead = Mapping[str, np.ndarray]
Column = tuple[str, ...]


def lay_out_columns(signals: SignalsByLead, rate_hz: float) -> dict[str, np.ndarray]:
    """`signals` as they are or, if they are a printout's, with each column at its own time."""
    blank = bool(np.mean([np.isnan(signal).mean() for signal in signals.values()]) > 0.25)
    spans = {lead: _live_span(signal, blank) for lead, signal in signals.items()}
    spans = {lead: span for lead, span in spans.items() if len(span) >= SHORTEST_S * rate_hz}
    if not spans:
        return dict(signals)
    shown = {lead: _only(signals[lead], span) for lead, span in spans.items()}
    if are_apart(spans.values(), rate_hz):
        return shown
    length = int(np.median([span.stop for span in spans.values()]))
    strips = {lead: shown[lead] for lead, span in spans.items() if span.stop > 1.8 * length}
    if strips and len(strips) <= _MOST_STRIPS < len(shown) - len(strips):
        end = max(spans[lead].stop for lead in strips) + (not blank)
        return _beside_strips(shown, strips, length, end, rate_hz)
    if length < SHARED_S * rate_hz or len(columns := _side_by_side(signals, rate_hz)) < 2:
        return dict(signals)
    length = len(next(iter(signals.values())))
    return {
        lead: _moved(signals[lead], at * length, len(columns) * length)
        for at, column in enumerate(columns)
        for lead in column
        if lead in signals
    }


def are_apart(spans: Collection[range], rate_hz: float) -> bool:
    """Whether some of these `spans` of samples start only when others have ended."""
    # A column may share a few samples with the next.
    return max(x.start for x in spans) >= min(x.stop for x in spans) - 0.1 * rate_hz


def _live_span(signal: np.ndarray, blank: bool) -> range:
    """The samples between the padding at a lead's ends, which is `blank` or else a constant."""
    if blank:
        known = np.flatnonzero(np.isfinite(signal))
        return range(known[0], known[-1] + 1) if len(known) else range(0)
    moving = np.flatnonzero(np.abs(np.diff(signal)) > 0)
    # The first and the last move may be the steps from and to the padding.
    return range(moving[0] + 1, moving[-1] + 1) if len(moving) else range(0)


def _only(signal: np.ndarray, span: range) -> np.ndarray:
    return _moved(signal[span.start : span.stop], span.start, len(signal))


def _moved(signal: np.ndarray, start: int, length: int) -> np.ndarray:
    """`length` samples that hold `signal` from `start`, and else NaN."""
    return np.concatenate([np.full(start, np.nan), signal, np.full(length, np.nan)])[:length]


def _beside_strips(
    signals: SignalsByLead, strips: SignalsByLead, length: int, end: int, rate_hz: float
) -> dict[str, np.ndarray]:
    """Columns of `length` that all start with the rhythm `strips`, each where they show its beats.

    The strips stop at `end`. Most printouts show one stretch after another, but some show the first
    in every column.
    """
    whole = len(next(iter(strips.values())))
    count = round(end / length)
    starts = [round(at * end / count) for at in range(count)]
    short = {lead: signal[:length] for lead, signal in signals.items() if lead not in strips}
    beside = [
        qrs_slopes(np.array([_moved(x[at:], 0, length) for x in strips.values()]), rate_hz)
        for at in starts
    ]
    own = dict(zip(short, qrs_slopes(np.array([*short.values()]), rate_hz), strict=True))
    layouts = [{x: order.index(x) * count // 12 for x in short} for order in (LEADS, _CABRERA)]
    best = max(
        [*layouts, dict.fromkeys(short, 0)],
        key=lambda layout: sum(correlation(own[x][None], beside[at]) for x, at in layout.items()),
    )
    if not any(best.values()):
        return {lead: signal[:length] for lead, signal in signals.items()}
    return {lead: _moved(short[lead], starts[best[lead]], whole) for lead in short} | dict(strips)


def _side_by_side(signals: SignalsByLead, rate_hz: float) -> list[Column]:
    """The groups of leads that have beats of their own; one, if all were recorded together."""
    slopes = dict(zip(signals, qrs_slopes(np.array([*signals.values()]), rate_hz), strict=True))

    def column(leads: Column) -> np.ndarray:
        return np.array([slopes[lead] for lead in leads if lead in slopes and slopes[lead].any()])

    for first, second in _LIMB_COLUMNS:
        halves = [{x: signals[x] for x in leads if x in signals} for leads in (first, second)]
        if (
            all(len(column(leads)) == 3 for leads in (first, second))
            and all(limb_mismatch(half, 1e3 / rate_hz) < MISMATCH for half in halves)
            and limb_mismatch(signals, 1e3 / rate_hz) > MISMATCH
            and correlation(column(first), column(second)) < _SAME_LIMBS
        ):
            return [first, second, *_CHEST_COLUMNS]

    columns = {leads: column(leads) for leads in (LIMB_LEADS, *_CHEST_COLUMNS)}
    beats = {leads: _beats(each) for leads, each in columns.items() if len(each) >= 2}
    beating = [leads for leads, samples in beats.items() if len(samples)]
    links = [
        (one, other)
        for one, other in combinations(beating, 2)
        # Artefacts between the beats of one column do not count against the other.
        if any(
            correlation(columns[one][:, at], columns[other][:, at]) >= _SAME_WAVES
            for at in (beats[one], beats[other])
        )
    ]
    # Two links join three columns. With fewer it is a printout.
    if len(links) >= len(beating) - 1 or len(columns[LIMB_LEADS]) < 2:
        return [LEADS]
    # In the 2.5 s of a 3x4 printout, a link is there by chance.
    together = _CHEST_COLUMNS in links and len(columns[LIMB_LEADS][0]) * STEP_MS > 4000
    return [LIMB_LEADS, *([LEADS[6:]] if together else _CHEST_COLUMNS)]


def _beats(slopes: np.ndarray) -> np.ndarray:
    """The samples within the complexes of a column's slopes; none if it has only noise."""
    size = np.sqrt(gaussian_filter1d((slopes**2).mean(axis=0), _SMOOTHING_MS / STEP_MS))
    height = np.median(maximum_filter1d(size, round(_CYCLE_MS / STEP_MS)))
    crests = size == maximum_filter1d(size, 2 * round(_REFRACTORY_MS / STEP_MS) + 1)
    peaks = np.flatnonzero(crests & (size > height / 2))
    reach = round(_REACH_MS / STEP_MS)
    peaks = peaks[(peaks >= reach) & (peaks < len(size) - reach)]
    samples = peaks[:, None] + np.arange(-reach, reach + 1)
    if not len(peaks) or height <= _BURST * np.median(size):
        return np.zeros(0, int)
    shapes = slopes[:, samples].transpose(1, 0, 2).reshape(len(peaks), -1)
    shapes /= np.linalg.norm(shapes, axis=1, keepdims=True).clip(1e-300)
    pairs = (shapes @ shapes.T)[np.triu_indices(len(peaks), 1)]
    # Some of the beats may be ectopic.
    repeats = not len(pairs) or np.quantile(pairs, 0.75) > _SAME_SHAPE
    return samples.ravel() if repeats else np.zeros(0, int)
