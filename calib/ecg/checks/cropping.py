"""Whether a single beat (lead, time) shows enough on each side of its QRS complex."""

import numpy as np

from calib.ecg.filters import spatial_velocity
from calib.ecg.waves.levels import PEAK_MS, quietened
from calib.ecg.waves.qrs import UNCROPPED
from forward.support.doubts import caution

# The limits are set against the PR and ST segments. With less of them than this, in ms, Chapman's
# beats start to measure more than 4 ms off.
BEFORE_MS, AFTER_MS = 48, 55
# An ST segment is slower than this share of the peak velocity, and a slurred end may last so long.
MOVING, SLURRED_MS = 0.12, 130


def crop_warnings(beat: np.ndarray, onset_ms: float, offset_ms: float) -> list[str]:
    """A warning if the record starts or stops so near these limits that they may be wrong."""
    sides = ["starts too soon before"] * bool(onset_ms < BEFORE_MS)
    after_ms = beat.shape[1] - offset_ms
    if after_ms < AFTER_MS or (after_ms < SLURRED_MS and _moves_on(beat, offset_ms)):
        sides.append("stops too soon after")
    if not sides:
        return []
    return [
        caution(
            "cropped",
            f"The beat is cropped tightly: it {' and '.join(sides)} its QRS complex, "
            f"so the duration and axis may be wrong. {UNCROPPED}",
        )
    ]


def _moves_on(beat: np.ndarray, offset_ms: float) -> bool:
    """Whether what follows the offset may be the slurred end of the complex."""
    beat = quietened(beat)
    after = spatial_velocity(beat, 4)[int(offset_ms) : -5]
    return bool(np.sqrt(np.mean(after**2)) > MOVING * spatial_velocity(beat, PEAK_MS).max())
