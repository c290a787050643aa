"""Doubt a recording's figures where no heart has them, or its device found others."""

from collections.abc import Mapping
from typing import Any

from calib.ecg.waves.qrs import Qrs
from forward.support.doubts import caution, fault

# Adults' complexes last from about 60 ms, and few paced or ectopic ones more than 250.
QRS_MS = (58, 250)
# QT at 60 beats a minute by Fridericia's rule, less what a wide complex adds. Syndromes of a short
# and a long QT reach beyond these, and are rarer than a wrong rate, or a U wave taken for the T.
QT_MS, NARROW_MS = (290, 560), 100
# Four SDs of our difference from a device: in ms, or as a share of a wide complex. And one step of
# the hexaxial system.
DEVICE_MS, DEVICE_SHARE, DEVICE_DEG = 18, 0.18, 30
# The delineator learned from no beat that was filtered more than this.
LEAST_BANDWIDTH_HZ = 22


def duration_warnings(
    qrs_ms: float, qt_ms: float | None, rr_ms: float | None, bandwidth_hz: float | None
) -> list[str]:
    """A sentence for each of a recorded beat's durations that is not to be believed unseen."""
    warnings: list[str] = []
    if qrs_ms < QRS_MS[0]:
        warnings.append(
            fault(
                "qrs_duration",
                f"A QRS duration of {qrs_ms:.0f} ms is too short for an adult's heart. Check the "
                "sampling rate, which may be given too high, and that no lead is missing.",
            )
        )
    elif qrs_ms > QRS_MS[1]:
        warnings.append(
            fault(
                "qrs_duration",
                f"A QRS duration of {qrs_ms:.0f} ms is longer than nearly any heart's. Check the "
                "sampling rate, which may be given too low, and look at the beat for artefacts.",
            )
        )
    if qt_ms is not None and rr_ms is not None:
        corrected = (qt_ms - max(qrs_ms - NARROW_MS, 0)) / (rr_ms / 1e3) ** (1 / 3)
        if not QT_MS[0] <= corrected <= QT_MS[1]:
            length = "short" if corrected < QT_MS[0] else "long"
            warnings.append(
                caution(
                    "qt_duration",
                    f"A QT of {qt_ms:.0f} ms at {6e4 / rr_ms:.0f} beats a minute is too {length} "
                    "for nearly any heart. Check the sampling rate, and look at the T wave: if it "
                    "is flat, a U or P wave may have been taken for its end.",
                )
            )
    if bandwidth_hz is not None and bandwidth_hz < LEAST_BANDWIDTH_HZ:
        warnings.append(
            caution(
                "bandwidth",
                f"The recording holds little above {bandwidth_hz:.0f} Hz, which blurs the QRS "
                "complex. Check the sampling rate, or give it with less filtering.",
            )
        )
    return warnings


def device_warnings(qrs: Qrs, axes_deg: list[float], device: Mapping[str, Any]) -> list[str]:
    """A sentence for each large gap to the `device_` figures among an ECG's attributes.

    Devices define the axis in several ways, so it need only be near one of our `axes_deg`.
    """
    warnings: list[str] = []
    advice = "Check the sampling rate and the leads' names, and look at the beat."
    theirs = device.get("device_qrs_ms")
    if theirs and abs(qrs.duration_ms - theirs) > max(DEVICE_MS, DEVICE_SHARE * theirs):
        warnings.append(
            caution(
                "far_from_device",
                f"The QRS duration of {qrs.duration_ms:.0f} ms is far from the device's own "
                f"{theirs:.0f} ms. {advice}",
            )
        )
    theirs = device.get("device_axis_deg")
    gaps = [] if theirs is None else [abs((x - theirs + 180) % 360 - 180) for x in axes_deg]
    if min(gaps, default=0) > DEVICE_DEG:
        warnings.append(
            caution(
                "far_from_device",
                f"The axis of {qrs.axis_deg:.0f}° is far from the device's own {theirs:.0f}°. "
                f"{advice}",
            )
        )
    return warnings
