"""The QRS complex of one beat (lead, time), sampled every millisecond with the limb leads first."""

from dataclasses import dataclass

import numpy as np

from calib.ecg.channels.limb_leads import frontal_axis
from calib.ecg.filters import root_mean_square, sample_at, smooth, spatial_velocity
from calib.ecg.waves.delineation import clinical_limits
from calib.ecg.waves.levels import PEAK_MS, has_complex, quietened, require_complex, resting_level
from calib.ecg.waves.paper_limits import paper_limits
from calib.ecg.waves.path_limits import path_limits
from calib.ecg.waves.simulated import FULL_BEAT_MS, across_lull, lone_complex, without_t_wave
from forward.errors import InputError

# Twice the widest that patients have, to leave room for slow simulations.
WIDEST_QRS_MS = 560
UNCROPPED = "Give the beat with 120 ms before its QRS complex and 150 ms after, or the whole strip."


@dataclass(frozen=True)
class Qrs:
    """A beat's QRS complex, and the beat as seen from its onset.

    Attributes:
        onset_ms: from the first sample that was given.
        time: of `signals`, in whole ms from the onset.
        signals: the whole beat (lead, time) in mV, with level 0 at the onset.
        limb_leads: (6, time) from the onset to the offset, lightly smoothed.
    """

    onset_ms: float
    duration_ms: float
    axis_deg: float
    time: np.ndarray
    signals: np.ndarray
    limb_leads: np.ndarray


def find_qrs(beat: np.ndarray, within_ms: int, clinical: bool, simulated: bool) -> Qrs:
    """The complex in the first `within_ms` of `beat`, by the clinical limits or the paper's."""
    onset, offset = _limits(beat[:, :within_ms], clinical, simulated)
    time = np.arange(np.ceil(-onset), np.floor(beat.shape[1] - 1 - onset) + 1) + 0.0
    beat = sample_at(beat - resting_level(beat, onset), time + onset)
    limb_leads = smooth(beat[:6], 1)[:, (time >= 0) & (time <= offset - onset)]
    axis = frontal_axis(limb_leads, six_leads=clinical)
    return Qrs(onset, offset - onset, axis, time, beat, limb_leads)


def _limits(beat: np.ndarray, clinical: bool, simulated: bool) -> tuple[float, float]:
    """The QRS onset and offset in ms from the first sample, if the beat has a whole complex."""
    lone = lone_complex(beat) if clinical and simulated else None
    if lone is not None:
        beat = lone
    elif simulated and not clinical and beat.shape[1] >= FULL_BEAT_MS:
        beat = without_t_wave(beat)
    quiet = quietened(beat)
    require_complex(quiet)
    if lone is not None:
        onset, offset = map(float, path_limits(np.diff(lone), sinking=True))
    elif clinical:
        onset, offset = across_lull(quiet, *clinical_limits(quiet))
    else:
        onset, offset = paper_limits(beat[:6])
    if clinical and not _is_whole(quiet, onset, offset):
        raise InputError(
            "no QRS complex begins and ends inside the record, so the beat is cropped too tightly "
            f"or the sampling rate is wrong. {UNCROPPED}"
        )
    stands_out = not clinical or has_complex(quiet, slice(int(onset), int(offset) + 1))
    if offset - onset > WIDEST_QRS_MS or _is_wander(quiet) or not stands_out:
        raise InputError(
            f"no QRS complex of at most {WIDEST_QRS_MS} ms stands out. "
            "Give a recording with at least one clear beat, and check the sampling rate."
        )
    return onset, offset


def _is_wander(beat: np.ndarray) -> bool:
    """Whether `beat` bends less than a single wave as wide as the widest complex would."""
    slope, bend = (root_mean_square(smooth(beat, PEAK_MS, order))[30:-30] for order in (1, 2))
    return bool(bend.max(initial=0) < 2 * np.pi / WIDEST_QRS_MS * slope.max(initial=0))


def _is_whole(beat: np.ndarray, onset_ms: float, offset_ms: float) -> bool:
    """Whether the record shows the signal coming to rest on both sides of these limits."""
    if onset_ms < 5 or offset_ms > beat.shape[1] - 8:
        return False
    velocity = spatial_velocity(beat, 4)
    outside = np.interp([onset_ms - 10, offset_ms + 10], np.arange(len(velocity)), velocity)
    return bool(outside.max() < 0.4 * velocity.max())
