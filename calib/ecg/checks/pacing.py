"""Whether the complexes that were measured are paced."""

import numpy as np

from forward.support.doubts import caution

# A spike this near to the QRS onset paced the complex.
PACED_WITHIN_MS = 40


def is_paced(spikes: np.ndarray, onsets: np.ndarray) -> bool:
    """Whether the mask `spikes` (time) meets most of the QRS `onsets`, which are samples."""
    near = [spikes[max(at - PACED_WITHIN_MS, 0) : at + PACED_WITHIN_MS].any() for at in onsets]
    return bool(np.mean(near) > 0.5)


def report_pacing(
    spikes: np.ndarray, onsets: np.ndarray, by_device: bool, warnings: list[str]
) -> bool:
    """Add a sentence on any pacing to `warnings`, and return `is_paced`."""
    count = np.count_nonzero(np.diff(spikes.astype(int)) > 0)
    if paced := is_paced(spikes, onsets):
        warnings.append(
            caution(
                "paced",
                "The beats look paced, so they may not show the heart's own conduction. "
                "The pacing spikes were removed.",
            )
        )
    elif count >= max(3, len(onsets) / 2):
        warnings.append(
            f"{count} spikes, of pacing or interference, were removed. "
            "They do not start the complexes that were measured."
        )
    elif by_device:
        warnings.append(
            caution(
                "paced",
                "The device found pacing, so the beats may not show the heart's own conduction.",
            )
        )
    return paced
