"""Reduce a printout, whose columns were recorded one after another, to one median beat."""

from typing import NamedTuple

import numpy as np

from calib.ecg import filters
from calib.ecg.channels.limb_leads import LIMB_LEADS, complete_limb_leads, limb_mismatch
from calib.ecg.channels.printouts import SHORTEST_S, are_apart
from calib.ecg.checks.lead_checks import BROKEN_IDENTITIES, check_leads
from calib.ecg.rhythm import beats
from calib.ecg.rhythm.alignment import agreement, best_lag, shifted
from calib.ecg.rhythm.strip import T_WAVE_MS, MedianBeat, Strip, median_gap
from calib.ecg.waves.delineation import clinical_limits
from calib.ecg.waves.levels import has_complex, quietened
from forward.errors import InputError
from forward.support.doubts import caution

# Two columns' limb leads are of other beats, and are traced by a digitiser. Beyond this
# `limb_mismatch`, they are of other shapes or wrongly named.
_OTHER_BEATS = 0.3
# A complex that has this much of its column on both sides, in ms, is whole.
_WHOLE_MS = beats.MATCH_MS + beats.SHIFT_MS


class _Column(NamedTuple):
    """Leads that were recorded together, with a sample a ms from `start` on the page.

    `centres` count from there, and are those of all its complexes.
    """

    names: list[str]
    signals: np.ndarray
    start: int
    centres: np.ndarray


def printed_spans(recorded: dict[str, np.ndarray], step_ms: float) -> dict[str, range] | None:
    """The samples from each lead's first to its last, if the leads are a printout's."""
    known = {lead: np.flatnonzero(np.isfinite(signal)) for lead, signal in recorded.items()}
    least = 1e3 * SHORTEST_S / step_ms
    spans = {lead: range(at[0], at[-1] + 1) for lead, at in known.items() if len(at) >= least}
    return spans if spans and are_apart(spans.values(), 1e3 / step_ms) else None


def reduce_printout(
    recorded: dict[str, np.ndarray], spans: dict[str, range], step_ms: float, warnings: list[str]
) -> tuple[Strip, list[str], np.ndarray]:
    """The `Strip` of a printout's usual beat, its unsound leads, and the mask of pacing spikes.

    Each column gives the median of its own beats. Rhythm strips tell which are the usual ones and
    when each is, and without them the columns are aligned by their likeness.
    """
    length = int(max(span.stop for span in spans.values()) * step_ms) + 1
    spikes = np.zeros(length, bool)
    *columns, strips = _columns(recorded, spans, step_ms, spikes)
    found = np.sort(np.concatenate([each.start + each.centres for each in columns]))
    # The two halves of a complex that lies across two columns are found apart.
    found = found[np.diff(found, prepend=-np.inf) > beats.REFRACTORY_MS]
    usual = found[:0]
    if strips.names:
        usual = strips.start + beats.dominant_beats(strips.signals, found - strips.start)
    before, within = beats.beat_window(found)
    pause = median_gap(usual if len(usual) else found, found, +1)
    window = before, int(np.clip((pause or np.inf) - 80, within, T_WAVE_MS))

    medians, used = _joined(columns, strips, usual, window)
    medians = _with_one_frontal_vector(medians, warnings)
    leads = check_leads(medians, 1.0, warnings)
    if lost := [lead for lead in spans if lead not in medians]:
        warnings.append(f"Leads without a clear QRS complex were left out: {', '.join(lost)}.")
    by = f"the rhythm strip of {', '.join(strips.names)}" if len(usual) else "their likeness"
    warnings.append(
        caution(
            "printout",
            f"The leads were not recorded at the same time, but in {len(columns)} columns as on a "
            f"printout. Each column's median beat was taken, and they were aligned by {by}.",
        )
    )
    if others := len(usual) and np.count_nonzero(_is_whole(found, length)) - len(usual):
        warnings.append(
            f"{others} of {len(found)} beats have another shape or are noisy. No other shape is "
            "measured, since a printout does not show it in all leads."
        )
    members = (usual if len(usual) else used) - before
    beat = MedianBeat(leads.signals, used - before, members, before + within + 1, pause)
    # No cycle is known across the border of two columns whose times are not.
    gaps = [np.diff(found)] if len(usual) else [np.diff(each.centres) for each in columns]
    cycles = np.concatenate(gaps)
    return Strip(leads.names, [beat], found, cycles, length, []), leads.unsound, spikes


def _columns(
    recorded: dict[str, np.ndarray], spans: dict[str, range], step_ms: float, spikes: np.ndarray
) -> list[_Column]:
    """The columns in their order, and last the rhythm strips. Marks their `spikes` on the page."""
    typical = np.median([len(span) for span in spans.values()])
    strips = [lead for lead, span in spans.items() if len(span) > 1.5 * typical]
    groups: list[list[str]] = []
    for lead in sorted(spans.keys() - set(strips), key=lambda x: (spans[x].start, x)):
        if not groups or spans[lead].start > spans[groups[-1][0]].start + typical / 4:
            groups.append([])
        groups[-1].append(lead)

    def column(names: list[str], helping: list[str]) -> _Column:
        first, stop = max(spans[x].start for x in names), min(spans[x].stop for x in names)
        start = int(np.ceil(first * step_ms))
        rows = [filters.bridge(recorded[x], ~np.isfinite(recorded[x])) for x in names + helping]
        # On the page's own grid, or a column would be up to a ms from its strip.
        signals = filters.resample(np.array(rows), step_ms)[
            :, start : int((stop - 1) * step_ms) + 1
        ]
        if signals.shape[1] < 1e3 * SHORTEST_S / 2:
            raise InputError(
                f"{', '.join(names)} hardly overlap in time. Give each column of a printout, and "
                "all its rhythm strips, the same rows."
            )
        signals, own = filters.remove_spikes(filters.remove_hum(signals))
        spikes[start : start + len(own)] |= own
        return _Column(names, signals[: len(names)], start, beats.find_beats(signals))

    none = _Column([], np.zeros((0, 0)), 0, np.zeros(0, int))
    return [*(column(names, strips) for names in groups), column(strips, []) if strips else none]


def _joined(
    columns: list[_Column], strips: _Column, usual: np.ndarray, window: tuple[int, int]
) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """Each lead's median beat on one clock, and the centres of the beats that set that clock."""
    medians: dict[str, np.ndarray] = {}
    clock, timed = usual, False
    if len(usual) and (beat := _median(strips, usual - strips.start, window)) is not None:
        medians, timed = dict(zip(strips.names, beat, strict=True)), True
    # V4 to V6 are most like the limb leads, and V1 to V3 are then best placed by all the others.
    for column in sorted(columns, key=lambda x: (x.names[0] not in LIMB_LEADS, "V2" in x.names)):
        own = usual - column.start
        own = own[_is_whole(own, column.signals.shape[1])]
        known = timed and len(own) > 0
        shapes = [own] if known else _shapes(column)
        choices = [(x, beat) for x in shapes if (beat := _median(column, x, window)) is not None]
        if not choices:
            continue
        centres, beat = choices[0]
        if medians:
            reference = np.array([*medians.values()])
            scores = [agreement(reference, beat, window[0]) for _, beat in choices]
            # The commonest shape gives way only to one that is clearly more like the others.
            best = int(np.argmax([x.max() + 0.5 * (not at) for at, x in enumerate(scores)]))
            beat = shifted(choices[best][1], best_lag(scores[best], expected=not known))
        else:
            clock = column.start + centres
        medians |= dict(zip(column.names, beat, strict=True))
    if not medians:
        raise InputError("no column has a whole QRS complex. Give a recording with clear beats.")
    return medians, clock


def _shapes(column: _Column) -> list[np.ndarray]:
    """The centres of a column's usual beats, as far as it can tell, and then of its next shape."""
    first = beats.dominant_beats(column.signals, column.centres)
    apart = (np.abs(column.centres[:, None] - first) > beats.SHIFT_MS).all(axis=1)
    return [first, beats.dominant_beats(column.signals, column.centres[apart])]


def _median(column: _Column, centres: np.ndarray, window: tuple[int, int]) -> np.ndarray | None:
    """The levelled median of a column's beats at `centres`; None if it has no complex."""
    if not len(centres) or not np.ptp(column.signals, axis=1).any():
        return None
    sound = np.ones((len(centres), len(column.names)), bool)
    beat = beats.median_beat(column.signals, centres, window, sound)
    if not (np.ptp(beat, axis=1).any() and has_complex(beat := quietened(beat))):
        return None
    knots = centres - window[0] + round(clinical_limits(beat)[0]) - 10
    return beats.median_beat(beats.remove_baseline(column.signals, knots), centres, window, sound)


def _with_one_frontal_vector(
    medians: dict[str, np.ndarray], warnings: list[str]
) -> dict[str, np.ndarray]:
    """`medians` with the six limb leads that fit those of all columns best."""
    if limb_mismatch(medians, 1.0) > _OTHER_BEATS:
        warnings.append(BROKEN_IDENTITIES)
    live = {lead: beat for lead, beat in medians.items() if beat.any()}
    return complete_limb_leads(live, refit=True)


def _is_whole(centres: np.ndarray, length: int) -> np.ndarray:
    return (centres >= _WHOLE_MS) & (centres < length - _WHOLE_MS)
