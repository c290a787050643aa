"""Notice a monitor's high-pass filter, which bends the ST segment and the T wave.

A causal filter of first order takes from each lead its own running area, times 2π times the
cut-off. That shows in the ST segment and after the T wave, where a true lead is near the PR
segment's level. A true ST shift mostly follows the T wave, and a U wave lies on the area's side.
"""

import numpy as np

from calib.ecg.measurement import Measurement
from forward.support.doubts import Doubt, caution

# Diagnostic recordings have 0.05 Hz, and monitors 0.5. One in twenty tuning records is over this.
_SUSPECTED_HZ = 0.2
# The levels are read over these times after the complex and after the T wave, in ms.
_ST_MS, _REST_MS = (10, 25), 30
_USUAL_CYCLE_MS = 1000.0


def high_pass_doubts(measured: Measurement) -> list[Doubt]:
    """A doubt about what is read from the T wave, if the beat shows such a filter."""
    if measured.qt_ms is None or not _cutoff_hz(measured, measured.qt_ms) > _SUSPECTED_HZ:
        return []
    warning = (
        "The recording seems to have a monitor's high-pass filter, of 0.5 Hz or so, or else a true "
        "ST shift. Either can move the repolarisation map by twice its stated uncertainty. If you "
        "have one, give a diagnostic recording, filtered at 0.05 Hz."
    )
    return [caution("high_pass", warning)]


def _cutoff_hz(measured: Measurement, qt_ms: float) -> float:
    """The mean of the cut-offs that best explain the ST segment and the rest after the T wave."""
    wave = measured.beat.sel(time=slice(0, qt_ms + _REST_MS)).values
    first, last = (round(measured.qrs_ms) + each for each in _ST_MS)
    segment, rest = slice(first, last), slice(-_REST_MS, None)
    # The filter leaves no mean over a cycle, whose remainder runs from the rest's level to 0.
    cycle_ms = max(measured.rr_ms or _USUAL_CYCLE_MS, wave.shape[1])
    total = wave.sum(axis=1) + wave[:, rest].mean(axis=1) / 2 * (cycle_ms - wave.shape[1])
    both = np.array([wave, (wave - total[:, None] / cycle_ms).cumsum(axis=1)])
    early, late = (both[..., part].mean(axis=2) for part in (segment, rest))
    t_wave = wave[:, last + 25 : -_REST_MS].sum(axis=1)
    early -= np.outer(early @ t_wave, t_wave) / (t_wave @ t_wave + 1e-30)
    rates = [-(level @ area) / (area @ area + 1e-30) for level, area in (early, late)]
    return float(1e3 * np.mean(rates) / (2 * np.pi))
