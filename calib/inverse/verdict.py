"""How well a simulated beat reproduces a measured one, as a number and as a status."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
import xarray as xr

from calib.ecg.measurement import Measurement
from calib.training.scouts import wrap
from forward.support.doubts import Doubt, caution, doubts_among, fault

Status = Literal["qrs_out_of_reach", "poor_fit", "axis_out_of_reach", "ok"]
"""The worst first."""

POOR_FIT = 0.8
"""A correlation far below that of nine in ten fits to real ECGs, which is 0.94."""

# The regression aims at the duration alone. The waveform fit trades it against the shape, so it
# is given the room of a device's own error.
_FEATURES_TOLERANCE_MS, _WAVEFORM_TOLERANCE_MS = 3.0, 10.0
# One step of the hexaxial system, by which clinicians read the axis.
_NOTABLE_AXIS_MISS_DEG = 30.0
DISTRUST = "Do not rely on the estimate or its intervals."


@dataclass(frozen=True)
class Features:
    """A QRS duration and a frontal axis that were given without a waveform."""

    qrs_ms: float
    axis_deg: float
    axis_indeterminate: bool = False


def status_of(warnings: Iterable[str]) -> Status:
    """The worst status that the doubts among `warnings` call for.

    One whose kind is a status calls for that, and any other fault for `poor_fit`: however close,
    a fit to wrong input is of no heart.
    """
    doubts = doubts_among(warnings)
    called = {"ok", *(each.kind for each in doubts)}
    called |= {"poor_fit" for each in doubts if each.severity == "fault"}
    return next(status for status in get_args(Status) if status in called)


def lead_correlation(measured: Measurement, simulated: Measurement) -> float:
    """Mean Pearson r of the measured leads from onset to the measured QRS duration."""
    return beat_correlation(measured.beat, simulated.beat, measured.qrs_ms)


def beat_correlation(measured: xr.DataArray, simulated: xr.DataArray, qrs_ms: float) -> float:
    """`lead_correlation` of two beats (lead, time) whose onsets are at time 0."""
    time = np.arange(math.floor(qrs_ms) + 1)
    shared = [lead for lead in measured.lead.values if lead in simulated.lead.values]
    first, second = (
        np.array([np.interp(time, beat.time, row) for row in beat.sel(lead=shared).values])
        for beat in (measured, simulated)
    )
    first, second = (signals - signals.mean(axis=1, keepdims=True) for signals in (first, second))
    sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    return float(np.mean(np.sum(first * second, axis=1) / np.maximum(sizes, 1e-12)))


def judge_features(
    measured: Measurement | Features, simulated: Measurement, axis_used: bool
) -> list[Doubt]:
    """The doubts about a beat that was fitted to a QRS duration and, if `axis_used`, to an axis."""
    doubts = _judge_duration(measured, simulated, _FEATURES_TOLERANCE_MS)
    if not axis_used:
        cause = (
            f"An axis of {measured.axis_deg:.0f}° is out of this heart's reach with fixed pacing"
        )
        warning = (
            f"{'The axis is indeterminate' if measured.axis_indeterminate else cause}, "
            "so the estimate rests on the duration alone and does not tell the LV from the RV."
        )
        doubts.append(caution("axis_out_of_reach", warning))
    elif missed := _missed_axis(measured, simulated):
        excuse = "The method puts that down to pose and pacing, not conduction."
        doubts.append(caution("axis_missed", f"{missed} {excuse}"))
    return doubts


def judge_waveform(measured: Measurement, simulated: Measurement) -> list[Doubt]:
    """The doubts about a beat that was fitted to the whole QRS complex."""
    doubts = _judge_duration(measured, simulated, _WAVEFORM_TOLERANCE_MS)
    if (correlation := lead_correlation(measured, simulated)) < POOR_FIT:
        advice = "Check the electrodes' places and order, and the heart's pose."
        warning = f"The leads correlate at only {correlation:.2f}. {advice} {DISTRUST}"
        doubts.append(fault("poor_fit", warning))
    if (missed := _missed_axis(measured, simulated)) and not measured.axis_indeterminate:
        doubts.append(caution("axis_out_of_reach", missed))
    return doubts


def judge_map(correlation: float) -> list[Doubt]:
    """The doubts about a beat whose activation times have this `correlation` with a map's."""
    if correlation >= POOR_FIT:
        return []
    advice = "Check its registration to the heart, and that its points are of one rhythm."
    return [fault("poor_fit", f"The map correlates at only {correlation:.2f}. {advice} {DISTRUST}")]


def judge_input(warnings: Iterable[str]) -> list[str]:
    """A sentence if the `warnings` about the ECG and the anatomy hold a fault."""
    kinds = ", ".join(each.kind for each in doubts_among(warnings) if each.severity == "fault")
    return [f"The input was fitted as it is, though it seems wrong ({kinds}). {DISTRUST}"] * bool(
        kinds
    )


def _judge_duration(
    measured: Measurement | Features, simulated: Measurement, tolerance_ms: float
) -> list[Doubt]:
    if abs(simulated.qrs_ms - measured.qrs_ms) <= tolerance_ms:
        return []
    warning = (
        f"The closest simulated QRS lasts {simulated.qrs_ms:.0f} ms against the measured "
        f"{measured.qrs_ms:.0f} ms. {DISTRUST}"
    )
    return [fault("qrs_out_of_reach", warning)]


def _missed_axis(measured: Measurement | Features, simulated: Measurement) -> str:
    """A sentence if the simulated axis is far from the measured one, and otherwise nothing."""
    miss = abs(wrap(simulated.axis_deg - measured.axis_deg))
    far = miss > _NOTABLE_AXIS_MISS_DEG
    return f"The simulated axis is {miss:.0f}° from the measured one." if far else ""
