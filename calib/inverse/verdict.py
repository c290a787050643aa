"""How well a simulated beat reproduces a measured one, as a number and as a status."""

import math

import numpy as np

from calib.ecg.measurement import Measurement
from calib.inverse.calibration import Features, Status
from calib.training.scouts import wrap

POOR_FIT = 0.8

# The regression aims at the duration alone. The waveform fit trades it against the shape, so it
# is given the room of a device's own error.
_QRS_TOLERANCE_MS = {"waveform": 10.0}
_USUAL_TOLERANCE_MS = 3.0
_NOTABLE_AXIS_MISS_DEG = 30.0
_DISTRUST = "Do not rely on the estimate or its intervals."


def lead_correlation(measured: Measurement, simulated: Measurement) -> float:
    """Mean Pearson r of the measured leads from onset to the measured QRS duration."""
    time = np.arange(math.floor(measured.qrs_ms) + 1)
    shared = [lead for lead in measured.beat.lead.values if lead in simulated.beat.lead.values]
    first, second = (
        np.array([np.interp(time, beat.time, row) for row in beat.sel(lead=shared).values])
        for beat in (measured.beat, simulated.beat)
    )
    first, second = (signals - signals.mean(axis=1, keepdims=True) for signals in (first, second))
    sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return float(np.mean(np.sum(first * second, axis=1) / np.maximum(sizes, 1e-12)))


def judge_ecg(
    method: str, measured: Measurement | Features, simulated: Measurement, axis_used: bool
) -> tuple[Status, list[str]]:
    """The first status that applies, and a warning for every one that does."""
    faults: dict[Status, str] = {}
    tolerance = _QRS_TOLERANCE_MS.get(method, _USUAL_TOLERANCE_MS)
    if abs(simulated.qrs_ms - measured.qrs_ms) > tolerance:
        faults["qrs_out_of_reach"] = (
            f"The closest simulated QRS lasts {simulated.qrs_ms:.0f} ms against the measured "
            f"{measured.qrs_ms:.0f} ms. {_DISTRUST}"
        )
    axis_miss = abs(wrap(simulated.axis_deg - measured.axis_deg))
    missed = f"The simulated axis is {axis_miss:.0f}° from the measured one."
    if method == "waveform":
        assert isinstance(measured, Measurement)
        if (correlation := lead_correlation(measured, simulated)) < POOR_FIT:
            faults["poor_fit"] = (
                f"The leads correlate at only {correlation:.2f}. Check the electrodes' places and "
                f"order, and the heart's pose. {_DISTRUST}"
            )
        if axis_miss > _NOTABLE_AXIS_MISS_DEG and not measured.axis_indeterminate:
            faults["axis_out_of_reach"] = missed
    elif not axis_used:
        cause = (
            f"An axis of {measured.axis_deg:.0f}° is out of this heart's reach with fixed pacing"
        )
        faults["axis_out_of_reach"] = (
            f"{'The axis is indeterminate' if measured.axis_indeterminate else cause}, "
            "so the estimate rests on the duration alone and does not tell the LV from the RV."
        )
    elif axis_miss > _NOTABLE_AXIS_MISS_DEG:
        faults["ok"] = f"{missed} The method puts that down to pose and pacing, not conduction."
    return next(iter(faults), "ok"), list(faults.values())


def judge_map(correlation: float) -> tuple[Status, list[str]]:
    """The same for a fit to an activation map."""
    if correlation >= POOR_FIT:
        return "ok", []
    advice = "Check its registration to the heart, and that its points are of one rhythm."
    return "poor_fit", [f"The map correlates at only {correlation:.2f}. {advice} {_DISTRUST}"]
