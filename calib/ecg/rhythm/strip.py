"""Reduce a rhythm strip to a median beat for each shape, and say what was left out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from calib.ecg.channels.limb_leads import LIMB_LEADS
from calib.ecg.checks.lead_checks import EDGE_MS, CheckedLeads
from calib.ecg.rhythm import beats
from calib.ecg.rhythm.shapes import sort_by_shape
from calib.ecg.waves.delineation import clinical_limits
from calib.ecg.waves.levels import quietened, require_complex
from calib.ecg.waves.weights import ramp
from forward.errors import InputError
from forward.support.doubts import caution

# A complex reaches up to this far from its centre, and a T wave this far.
COMPLEX_MS, T_WAVE_MS = 120, 700
# A complex has at least this share of the usual one's height, which a noisy P or T wave has not.
LOWEST = 0.35


@dataclass(frozen=True)
class MedianBeat:
    """The median of the beats of one shape. Times are samples of the strip, which are ms.

    Attributes:
        signals: (lead, time) in mV.
        starts: where each beat in the median starts.
        members: the same for all beats of the shape, those too noisy for the median included.
        qrs_within_ms: how much of `signals` is clear of the next beat.
        pause_ms: the median time to the next beat, if there is one.
    """

    signals: np.ndarray
    starts: np.ndarray
    members: np.ndarray
    qrs_within_ms: int
    pause_ms: float | None


@dataclass(frozen=True)
class Strip:
    """A recording's median beats, that of its usual shape first.

    Attributes:
        leads: the names of their leads.
        centres: the samples at which anything like a complex was found.
        cycles_ms: the intervals between them.
        warnings: what is to be said if the usual beat is the one measured.
    """

    leads: list[str]
    beats: list[MedianBeat]
    centres: np.ndarray
    cycles_ms: np.ndarray
    length_ms: int
    warnings: list[str]

    @classmethod
    def of_one_beat(cls, leads: CheckedLeads) -> "Strip":
        """The `Strip` of a record that holds one beat, which is its own median."""
        start, length = np.zeros(1, int), leads.signals.shape[1]
        beat = MedianBeat(leads.signals, start, start, length, None)
        return cls(leads.names, [beat], start[:0], start[:0], length, [])

    @property
    def rr_ms(self) -> float | None:
        """The median interval between the complexes, if there are two."""
        return float(np.median(self.cycles_ms)) if len(self.cycles_ms) else None


def reduce_strip(leads: CheckedLeads, clinical: bool, warnings: list[str]) -> Strip:
    """Find the beats of `leads`, group them by shape, and take each group's median.

    The `clinical` usual beat leaves out even those of another shape that correlate well with it.
    """
    found = beats.find_beats(leads.signals)
    # A lead that fails halfway would make two shapes of one.
    whole = ~leads.damaged[:, EDGE_MS:-EDGE_MS].any(axis=1)
    used = beats.dominant_beats(leads.signals[whole] if whole.sum() > 3 else leads.signals, found)
    if len(used) < (1 if len(found) < 4 else 2):
        raise InputError("no QRS complex repeats. Give a recording with clear beats of one shape.")
    kept, onset = _usable_leads(leads, found, used, warnings)
    signals, damaged = leads.signals[kept], leads.damaged[kept]

    intact = found[beats.undamaged(damaged, found).mean(axis=1) > 0.5]
    alike, *others = sort_by_shape(signals, intact, used)
    usual = _apart(used, np.concatenate([used[:0], *others]))
    if not len(usual):
        usual, others = used, []
    used = usual if clinical else used
    before, after = beats.beat_window(found)
    level = beats.remove_baseline(signals, used - before + round(onset) - 5)
    pause = median_gap(used, found, +1)
    window = before, int(np.clip((pause or np.inf) - 80, after, T_WAVE_MS))
    median = beats.median_beat(level, used, window, beats.undamaged(damaged, used))
    members = np.union1d(usual, _apart(alike, usual)) - before
    medians = [MedianBeat(median, used - before, members, before + after + 1, pause)]
    if others:
        least = LOWEST * _height(level, usual)
        level = _without_t_waves(level, usual, found)
        others = [centres for centres in others if _height(level, centres) > least]
        medians += [_other_beat(level, damaged, centres, found) for centres in others]

    remarks: list[str] = []
    if len(used) < 0.7 * (len(found) - 2):
        remarks.append(
            caution(
                "few_beats",
                f"Only {len(used)} of {len(found)} beats have the shape that was measured; "
                "the others are ectopic, paced or noisy."
                + " Choose another shape with `beat_at`."
                * bool(others),
            )
        )
    names = np.array(leads.names)[kept].tolist()
    return Strip(names, medians, found, np.diff(found), level.shape[1], remarks)


def nearest_group(
    strip: Strip, times_s: Sequence[Sequence[float]], beat_at: float, first_ms: float
) -> int:
    """The index of the group in `times_s` that has the beat nearest `beat_at`, in seconds.

    `first_ms` is the time of the strip's first sample.
    """
    first_s, last_s = first_ms / 1e3, (first_ms + strip.length_ms) / 1e3
    if not first_s <= beat_at <= last_s + 0.01:
        raise InputError(
            f"`beat_at={beat_at:g}` is outside the {first_s:g} to {round(last_s, 1):g} s that were "
            "read. Give seconds from the recording's beginning, and `start` for another window."
        )
    distances = [np.abs(np.array(times) - beat_at).min() for times in times_s]
    found_s = first_s + strip.centres / 1e3
    # A time that a group lists is always good, even where its complex is far from any peak.
    if len(found_s) and min(distances) > 0.005:
        nearest_s = found_s[np.argmin(np.abs(found_s - beat_at))]
        if np.abs(np.concatenate(times_s) - nearest_s).min() > COMPLEX_MS / 1e3:
            raise InputError(
                f"the beat nearest `beat_at={beat_at:g}`, at {nearest_s:.2f} s, is too noisy to "
                "measure, is cut short or is not in all leads. Give a time from `beat_groups`."
            )
    return int(np.argmin(distances))


def _usable_leads(
    leads: CheckedLeads, found: np.ndarray, used: np.ndarray, warnings: list[str]
) -> tuple[np.ndarray, float]:
    """The mask of the leads that have a complex, and its onset in ms from a beat's start."""
    strip = leads.signals
    sound = beats.undamaged(leads.damaged, used)
    names = np.array(leads.names)
    inner = found[(found > EDGE_MS) & (found < strip.shape[1] - EDGE_MS)]
    if len(hit := names[~beats.undamaged(leads.damaged, inner).all(axis=0)]):
        warnings.append(
            f"Beats were passed over where {', '.join(hit)} had a gap, saturated or went flat."
        )
    beat = beats.median_beat(strip, used, beats.beat_window(found), sound)
    require_complex(quietened(beat))

    silent = ~sound.any(axis=0) | ~beats.repeats(strip, used, sound)
    limb = np.isin(names, LIMB_LEADS)
    if len(dead := names[silent & ~limb]):
        warnings.append(f"Leads without a clear QRS complex were left out: {', '.join(dead)}.")
    if faint := [lead for lead in names[:2][silent[:2]] if lead not in leads.unsound]:
        warnings.append(
            caution(
                "axis_indeterminate",
                f"Lead {faint[0]} has no clear QRS complex, so the axis may be wrong.",
            )
        )
    kept = limb | ~silent
    return kept, clinical_limits(quietened(beat[kept]))[0]


def _other_beat(
    signals: np.ndarray, damaged: np.ndarray, centres: np.ndarray, found: np.ndarray
) -> MedianBeat:
    """The median of the unusual beats at `centres`, as far as their neighbours leave room."""
    coupling, pause = (median_gap(centres, found, way) for way in (-1, +1))
    before = np.clip((coupling or np.inf) - COMPLEX_MS, COMPLEX_MS + 30, 300)
    after = np.clip((pause or np.inf) - COMPLEX_MS, COMPLEX_MS + 30, T_WAVE_MS)
    window = int(min(before, centres[-1])), int(min(after, signals.shape[1] - 1 - centres[0]))
    median = beats.median_beat(signals, centres, window, beats.undamaged(damaged, centres))
    starts = centres - window[0]
    return MedianBeat(median, starts, starts, window[0] + min(window[1], 500) + 1, pause)


def _without_t_waves(signals: np.ndarray, usual: np.ndarray, found: np.ndarray) -> np.ndarray:
    """A levelled strip less its `usual` beats' T waves, on which a premature beat may start."""
    gaps = np.diff(usual)
    # Only beats that another usual one follows show their whole T wave.
    calm = np.diff(np.searchsorted(found, usual + COMPLEX_MS)) == 1
    if not calm.any():
        return signals
    cycle = np.median(gaps[calm])
    # The next P wave stays, where there is room to tell it from the T wave.
    length = int(np.clip(cycle - 260, min(360, cycle - COMPLEX_MS), T_WAVE_MS))
    wave = np.median(beats.windows(signals, usual[:-1][calm], 0, length), axis=0)
    wave *= ramp(np.arange(length + 1), length, length - 60)
    signals = signals.copy()
    for centre in usual:
        part = signals[:, centre : centre + length + 1]
        part -= wave[:, : part.shape[1]]
    return signals


def _height(signals: np.ndarray, centres: np.ndarray) -> float:
    """The median peak-to-peak height of the complexes at `centres`, over beats and leads."""
    return float(np.median(np.ptp(beats.windows(signals, centres, COMPLEX_MS, COMPLEX_MS), axis=2)))


def median_gap(centres: np.ndarray, found: np.ndarray, way: int) -> float | None:
    """The median time from `centres` to the next complex, or with `way` −1 the previous one."""
    gaps = way * (found - centres[:, None])
    gaps = np.where(gaps > COMPLEX_MS, gaps, np.inf).min(axis=1)
    return float(np.median(gaps[gaps < np.inf])) if (gaps < np.inf).any() else None


def _apart(centres: np.ndarray, others: np.ndarray) -> np.ndarray:
    """Those `centres` that belong to none of the complexes at `others`."""
    return centres[(np.abs(centres[:, None] - others) > COMPLEX_MS).all(axis=1)]
