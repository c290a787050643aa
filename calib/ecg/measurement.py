"""QRS duration, QT, axes and median beat, of measured and simulated ECGs alike."""

from dataclasses import dataclass
from typing import Literal

import xarray as xr

from calib.ecg.channels.limb_leads import frontal_axis
from calib.ecg.checks import beat_checks
from calib.ecg.checks.cropping import crop_warnings
from calib.ecg.checks.durations import device_warnings, duration_warnings
from calib.ecg.checks.electrodes import LIMB_LEAD_DEAD, check_electrodes
from calib.ecg.checks.pacing import is_paced, report_pacing
from calib.ecg.reduction import Record, reduce_record
from calib.ecg.rhythm.strip import MedianBeat, nearest_group
from calib.ecg.waves.qrs import Qrs, find_qrs
from calib.ecg.waves.simulated import overlap_warnings
from calib.ecg.waves.t_wave import find_t_wave
from calib.ecg.waves.traces import middle_of
from forward.errors import InputError, check_type
from forward.support.doubts import Doubt, caution, doubts_among
from forward.threads import serial_algebra
from forward.torso.leads import LEADS, make_ecg


@dataclass(frozen=True)
class BeatGroup:
    """The beats of a recording that have one shape.

    Attributes:
        times_s: the middle of each one's QRS complex, in seconds on the recording's time axis.
        qrs_ms: QRS duration of their median beat.
        axis_deg: its frontal axis.
    """

    times_s: tuple[float, ...]
    qrs_ms: float
    axis_deg: float


@dataclass(frozen=True)
class Measurement:
    """An ECG's QRS duration, QT, axes and median beat, as `measure` found them.

    Axes run from −180° to 180°; 0 is the patient's left, +90 the feet.

    Attributes:
        qrs_ms: QRS duration.
        axis_deg: frontal QRS axis from the R and S amplitudes.
        onset_ms: QRS onset on the input's time axis; in a strip, that of the first beat used.
        beat: the median beat (lead, time) in mV on a 1 ms grid, with time and level 0 at the
            onset. Absent and dead leads are not in it, except limb leads that the others give.
        warnings: sentences for the user, the reader's included.
        device_qrs_ms: the electrocardiograph's own duration, if the file has it.
        device_axis_deg: its own axis, likewise.
        paced: whether pacing spikes start most of the measured complexes.
        axis_indeterminate: whether `axis_deg` means little, since the limb leads are about as tall
            as they are deep, or one that the others depend on is dead, or their sizes are lost.
        axis_area_deg: frontal QRS axis from the complex's area in each lead.
        qt_ms: from the QRS onset to the T wave's end over all leads, which is that end's time in
            `beat`. None if the T wave is flat, or does not end inside the beat.
        t_axis_deg: the T wave's frontal axis, or None likewise.
        rr_ms: the median interval between all the beats of a strip; None for one beat.
        beat_groups: the recording's beats by shape, the commonest first.
        lead_faults: short names of likely faults of the electrodes, such as `arms_swapped`, with
            which the beat must not be trusted. Each has a sentence in `warnings`.
        bandwidth_hz: the estimated cut-off of the recording's low-pass filter. Without a sign of
            one it is half the sampling rate, and at most 250. None for one beat.
    """

    qrs_ms: float
    axis_deg: float
    onset_ms: float
    beat: xr.DataArray
    warnings: tuple[str, ...]
    device_qrs_ms: float | None = None
    device_axis_deg: float | None = None
    paced: bool = False
    axis_indeterminate: bool = False
    axis_area_deg: float | None = None
    qt_ms: float | None = None
    t_axis_deg: float | None = None
    rr_ms: float | None = None
    beat_groups: tuple[BeatGroup, ...] = ()
    lead_faults: tuple[str, ...] = ()
    bandwidth_hz: float | None = None

    @property
    def doubts(self) -> tuple[Doubt, ...]:
        """Those `warnings` that weaken the measurement, the worst first."""
        return doubts_among(self.warnings)


@serial_algebra()
def measure(
    ecg: xr.DataArray,
    limits: Literal["clinical", "paper"] = "clinical",
    *,
    beat_at: float | None = None,
) -> Measurement:
    """Measure a rhythm strip, a printout or a single beat (lead, time), in mV and ms.

    Args:
        limits: "clinical" agrees with an electrocardiograph. "paper" follows Zettinig 2013, and
            its durations must not be compared with a device's.
        beat_at: a time in seconds on the ECG's time axis. The beats with the shape of the one
            nearest it are measured, such as premature ones, in place of the usual beats.

    Raises:
        InputError: there is no whole QRS complex, fewer than two limb leads have a signal, or
            there is no beat to measure at `beat_at`.
    """
    check_type(ecg, xr.DataArray, "ecg", "calib.read_ecg")
    if limits not in ("clinical", "paper"):
        raise InputError(f"There are no QRS limits {limits!r}. Choose 'clinical' or 'paper'.")
    try:
        return _measure(ecg, limits == "clinical", beat_at)
    except InputError as error:
        raise InputError(f"{ecg.attrs.get('source', 'ECG')}: {error}") from None


def _measure(ecg: xr.DataArray, clinical: bool, beat_at: float | None) -> Measurement:
    warnings = list(ecg.attrs.get("warnings", ()))
    record = reduce_record(ecg, clinical, warnings)
    strip, first_ms, simulated = record.strip, record.first_ms, record.simulated
    if absent := [lead for lead in LEADS if lead not in strip.leads]:
        warnings.append(
            caution(
                "missing_leads",
                f"Without {', '.join(absent)}, the QRS duration may differ from that of 12 leads.",
            )
        )

    shapes = _measure_shapes(record, clinical, warnings)
    groups = [_group(beat, qrs, first_ms) for beat, qrs in shapes]
    chosen = 0
    if beat_at is not None:
        chosen = nearest_group(strip, [each.times_s for each in groups], beat_at, first_ms)
    (beat, qrs), (usual_beat, usual) = shapes[chosen], shapes[0]
    if not chosen:
        warnings += strip.warnings
    if clinical and simulated:
        warnings += overlap_warnings(qrs.duration_ms, qrs.time[-1])
    elif clinical and (record.single or chosen):
        warnings += crop_warnings(beat.signals, qrs.onset_ms, qrs.onset_ms + qrs.duration_ms)

    onsets = beat.starts + int(qrs.onset_ms)
    paced = report_pacing(record.spikes, onsets, "device_paced" in ecg.attrs, warnings)
    if indeterminate := beat_checks.is_indeterminate(qrs.limb_leads):
        warnings.append(
            caution(
                "axis_indeterminate",
                "The axis is indeterminate: every limb lead is about as tall as it is deep.",
            )
        )
    indeterminate = indeterminate or bool(record.unsound or record.faults)
    t_wave = find_t_wave(qrs.signals, qrs.time, qrs.duration_ms, beat.pause_ms)
    qt_ms = t_wave.end_ms if t_wave else None
    area_deg = frontal_axis(qrs.limb_leads.sum(axis=1, keepdims=True), six_leads=True)
    if clinical and not simulated:
        rr_ms = None if chosen else strip.rr_ms
        warnings += duration_warnings(qrs.duration_ms, qt_ms, rr_ms, record.bandwidth_hz)
    if clinical and not chosen:
        warnings += device_warnings(qrs, [qrs.axis_deg, area_deg] * (not indeterminate), ecg.attrs)
    faults = record.faults + (LIMB_LEAD_DEAD,) * bool(record.unsound)
    # A simulation has no electrodes to swap, and leads of the wrong size cannot show a swap.
    if not (simulated or faults or record.rescaled):
        usual_paced = is_paced(record.spikes, usual_beat.starts + int(usual.onset_ms))
        faults = check_electrodes(
            usual, strip.leads, usual_beat.pause_ms, usual_paced, qrs, warnings
        )

    # A long T wave may reach beyond the part of the beat in which the complex was sought.
    end_ms = max(beat.qrs_within_ms - 1 - qrs.onset_ms, t_wave.end_ms + 40 if t_wave else 0)
    kept, shown = [lead not in record.unsound for lead in strip.leads], qrs.time <= end_ms
    names = [lead for lead in strip.leads if lead not in record.unsound]
    return Measurement(
        qrs_ms=qrs.duration_ms,
        axis_deg=qrs.axis_deg,
        onset_ms=float(first_ms + beat.starts[0] + qrs.onset_ms),
        beat=make_ecg(qrs.signals[kept][:, shown], qrs.time[shown], names),
        warnings=tuple(warnings),
        device_qrs_ms=None if chosen else ecg.attrs.get("device_qrs_ms"),
        device_axis_deg=None if chosen else ecg.attrs.get("device_axis_deg"),
        paced=paced,
        axis_indeterminate=indeterminate,
        axis_area_deg=area_deg,
        qt_ms=qt_ms,
        t_axis_deg=t_wave.axis_deg if t_wave else None,
        rr_ms=strip.rr_ms,
        beat_groups=tuple(sorted(groups, key=lambda each: -len(each.times_s))),
        lead_faults=faults,
        bandwidth_hz=record.bandwidth_hz,
    )


def _measure_shapes(
    record: Record, clinical: bool, warnings: list[str]
) -> list[tuple[MedianBeat, Qrs]]:
    """The usual beat with its complex, and then each other beat that has a whole one."""

    def measured(beat: MedianBeat) -> tuple[MedianBeat, Qrs]:
        return beat, find_qrs(beat.signals, beat.qrs_within_ms, clinical, record.simulated)

    shapes = [measured(record.strip.beats[0])]
    for beat in record.strip.beats[1:]:
        try:
            shapes.append(measured(beat))
        except InputError:
            middle_ms = record.first_ms + beat.starts[0] + middle_of(beat.signals)
            warnings.append(
                f"A beat of another shape at {middle_ms / 1e3:.2f} s, perhaps a premature one, is "
                "cut short or too noisy to measure, and is in no group."
            )
    return shapes


def _group(beat: MedianBeat, qrs: Qrs, first_ms: float) -> BeatGroup:
    middles_ms = first_ms + beat.members + qrs.onset_ms + qrs.duration_ms / 2
    return BeatGroup(tuple((middles_ms.round() / 1e3).tolist()), qrs.duration_ms, qrs.axis_deg)
