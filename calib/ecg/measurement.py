"""QRS duration, axis and median beat, of measured and simulated ECGs alike."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import xarray as xr

from calib.ecg import beats, delineation, filters
from calib.ecg.limb_leads import LIMB_LEADS, complete_limb_leads, frontal_axis
from forward.errors import InputError
from forward.torso.leads import LEADS, make_ecg

LONGEST_MS = 60_000
# A record up to this long is one beat, and a longer one is a rhythm strip.
ONE_BEAT_MS = 1500
# In a shorter record, hum and pacing spikes cannot be told from a narrow complex.
CLEANED_FROM_MS = 600
LEAST_PROMINENCE = 6.0
WIDEST_QRS_MS = 560

_NO_QRS = "no QRS complex stands out from the noise. Give a recording with at least one clear beat."


@dataclass(frozen=True)
class Measurement:
    """What `measure` found.

    Attributes:
        qrs_ms: QRS duration.
        axis_deg: frontal QRS axis from −180 to 180; 0 is the patient's left and +90 the feet.
        onset_ms: QRS onset on the input's time axis; in a strip, that of the first beat used.
        beat: the median beat (lead, time) in mV on a 1 ms grid, with time and level 0 at the
            onset. Chest leads that are absent or dead are not in it.
        warnings: sentences for the user, the reader's included.
    """

    qrs_ms: float
    axis_deg: float
    onset_ms: float
    beat: xr.DataArray
    warnings: tuple[str, ...]


def measure(ecg: xr.DataArray, limits: Literal["clinical", "paper"] = "clinical") -> Measurement:
    """Measure a rhythm strip or a single beat (lead, time), in mV and ms.

    `limits="clinical"` agrees with an electrocardiograph. `limits="paper"` follows Zettinig 2013,
    and its durations must not be compared with a device's.

    Raises:
        InputError: there is no whole QRS complex, or fewer than two limb leads have a signal.
    """
    if limits not in ("clinical", "paper"):
        raise InputError(f"There are no QRS limits {limits!r}. Choose 'clinical' or 'paper'.")
    try:
        return _measure(ecg, limits == "clinical")
    except InputError as error:
        raise InputError(f"{ecg.attrs.get('source', 'ECG')}: {error}") from None


def _measure(ecg: xr.DataArray, clinical: bool) -> Measurement:
    warnings = list(ecg.attrs.get("warnings", ()))
    leads, signals = _usable_leads(ecg, warnings)
    spikes = np.zeros(signals.shape[1], bool)
    if signals.shape[1] >= CLEANED_FROM_MS:
        signals, spikes = filters.remove_spikes(filters.remove_hum(signals))
    beat, starts = signals, np.zeros(1, int)
    if signals.shape[1] > ONE_BEAT_MS:
        beat, starts = _typical_beat(signals, warnings)

    if not np.ptp(beat, axis=1).any() or delineation.prominence(beat) < LEAST_PROMINENCE:
        raise InputError(_NO_QRS)
    onset, offset = (
        delineation.clinical_limits(beat) if clinical else delineation.paper_limits(beat[:6])
    )
    last = beat.shape[1] - 1
    if clinical and not delineation.is_whole(beat, onset, offset):
        raise InputError(
            "no QRS complex begins and ends inside the record. "
            "Give a whole beat with 30 ms to spare on each side, and check the sampling rate."
        )
    if offset - onset > WIDEST_QRS_MS:
        raise InputError(_NO_QRS)
    paced = [spikes[max(start - 40, 0) : start + 40].any() for start in starts + int(onset)]
    if np.mean(paced) > 0.5:
        warnings.append("The beats look paced, so they may not show the heart's own conduction.")

    time = np.arange(np.ceil(-onset), np.floor(last - onset) + 1) + 0.0
    beat = filters.sample_at(beat - delineation.resting_level(beat, onset), time + onset)
    qrs = filters.smooth(beat[:6], 1)[:, (time >= 0) & (time <= offset - onset)]
    return Measurement(
        qrs_ms=offset - onset,
        axis_deg=frontal_axis(qrs, six_leads=clinical),
        onset_ms=float(ecg["time"].values[0] + starts[0] + onset),
        beat=make_ecg(beat, time, leads),
        warnings=tuple(warnings),
    )


def _usable_leads(ecg: xr.DataArray, warnings: list[str]) -> tuple[list[str], np.ndarray]:
    """The names of the live leads, all six limb leads first, and their signals on a 1 ms grid."""
    time = np.asarray(ecg["time"].values, float)
    if len(time) < 10 or abs(time[-1] - time[0]) < 30:
        raise InputError("it is too short to hold a beat. Check that time is in ms.")
    step_ms = (time[-1] - time[0]) / (len(time) - 1)
    if step_ms <= 0 or np.abs(np.diff(time) - step_ms).max() > step_ms / 2:
        raise InputError("its samples are not evenly spaced in time. Resample it.")
    count = int(LONGEST_MS / step_ms) + 1
    if len(time) > count:
        warnings.append(f"Only the first {LONGEST_MS // 1000} s were measured.")
    values = np.asarray(ecg.transpose("lead", "time").values[:, :count], float)
    given = {
        str(lead): signal
        for lead, signal in zip(ecg["lead"].values, values, strict=True)
        if lead in LEADS and np.isfinite(signal).mean() > 0.5
    }
    if gapped := [lead for lead, signal in given.items() if not np.isfinite(signal).all()]:
        warnings.append(f"Missing samples in {', '.join(gapped)} were interpolated.")
        given = {lead: filters.bridge(x, ~np.isfinite(x)) for lead, x in given.items()}

    spans = {lead: np.ptp(signal) for lead, signal in given.items()}
    least = 0.005 * np.median(list(spans.values()) or [0.0])
    live = {lead: signal for lead, signal in given.items() if spans[lead] > least}
    if not live:
        raise InputError("every standard lead is flat or absent. Give a recording with a beat.")
    if sum(lead in live for lead in LIMB_LEADS) < 2:
        raise InputError(
            f"the axis needs two limb leads, and there is a signal only in {', '.join(live)}. "
            "Give a recording with leads I and II."
        )
    if dead := [lead for lead in given if lead not in live]:
        warnings.append(f"Flat leads were left out: {', '.join(dead)}.")
    live = complete_limb_leads(live)
    if absent := [lead for lead in LEADS if lead not in live]:
        warnings.append(
            f"Without {', '.join(absent)}, the QRS duration may differ from that of 12 leads."
        )
    return list(live), filters.resample(np.array(list(live.values())), step_ms)


def _typical_beat(strip: np.ndarray, warnings: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """The median beat of a strip, and the sample at which each of the beats in it starts."""
    found = beats.find_beats(strip)
    used = beats.dominant_beats(strip, found)
    if len(used) < (1 if len(found) < 4 else 2):
        raise InputError("no QRS complex repeats. Give a recording with clear beats of one shape.")
    if len(used) < 0.7 * (len(found) - 2):
        warnings.append(
            f"Only {len(used)} of {len(found)} beats have the shape that was measured; "
            "the others are ectopic, paced or noisy."
        )
    window = beats.beat_window(found)
    beat = beats.median_beat(strip, used, window)
    if delineation.prominence(beat) < LEAST_PROMINENCE:
        raise InputError(_NO_QRS)
    starts = used - window[0]
    onset, _ = delineation.clinical_limits(beat)
    level = beats.remove_baseline(strip, starts + round(onset) - 5)
    return beats.median_beat(level, used, window), starts
