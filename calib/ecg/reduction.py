"""From an ECG of any form, be it a strip, a printout or one beat, to its median beats."""

from dataclasses import dataclass, replace

import numpy as np
import xarray as xr

from calib.ecg import filters
from calib.ecg.bandwidth import estimate_bandwidth
from calib.ecg.checks.lags import without_lag
from calib.ecg.checks.lead_checks import CheckedLeads, check_leads
from calib.ecg.checks.scaling import undo_scaling
from calib.ecg.rhythm.columns import printed_spans, reduce_printout
from calib.ecg.rhythm.strip import Strip, reduce_strip
from calib.ecg.waves.simulated import inside_filling, is_noise_free, is_padded_recording
from forward.errors import InputError
from forward.torso.leads import LEADS

LONGEST_MS = 60_000
# A record up to this long is one beat, and a longer one is a rhythm strip.
ONE_BEAT_MS = 1500
# In a shorter record, hum and blunt pacing spikes cannot be told from a narrow complex.
CLEANED_FROM_MS = 600
# A printout's two chest columns may each have a lag.
MOST_LAGS = 2


@dataclass(frozen=True)
class Record:
    """An ECG's median beats, and what was learned of it on the way.

    Attributes:
        first_ms: the time of the `strip`'s sample 0 on the ECG's own axis.
        spikes: (time) the samples of pacing spikes, which were bridged.
        unsound: as in `CheckedLeads`.
        single: whether it is one beat.
        simulated: whether it is one without noise.
        rescaled: whether each lead was scaled by itself.
        faults: names for `Measurement.lead_faults`.
    """

    strip: Strip
    first_ms: float
    spikes: np.ndarray
    unsound: list[str]
    single: bool = False
    simulated: bool = False
    rescaled: bool = False
    faults: tuple[str, ...] = ()
    bandwidth_hz: float | None = None


def reduce_record(ecg: xr.DataArray, clinical: bool, warnings: list[str]) -> Record:
    """Check and clean `ecg` (lead, time), and take its median beats. Adds to `warnings`."""
    given, first_ms, step_ms = _recorded(ecg, warnings)
    # A device's own file is as it was recorded, even from a test generator with equal leads.
    own = "device_qrs_ms" in ecg.attrs
    recorded, faults = (given, ()) if own else undo_scaling(given, step_ms, warnings)
    if spans := printed_spans(recorded, step_ms):
        strip, unsound, spikes = reduce_printout(recorded, spans, step_ms, warnings)
        record = Record(strip, first_ms, spikes, unsound)
    else:
        leads = check_leads(recorded, step_ms, warnings)
        reduce = _one_beat if leads.signals.shape[1] <= ONE_BEAT_MS else _whole_strip
        record = reduce(leads, first_ms, clinical, warnings)
    bandwidth = None if record.single else estimate_bandwidth(np.array([*given.values()]), step_ms)
    return replace(record, rescaled=recorded is not given, faults=faults, bandwidth_hz=bandwidth)


def _one_beat(leads: CheckedLeads, first_ms: float, clinical: bool, warnings: list[str]) -> Record:
    simulated = is_noise_free(leads.signals)
    if clinical and simulated and (inside := inside_filling(leads.signals)):
        leads = replace(leads, signals=leads.signals[:, inside], damaged=leads.damaged[:, inside])
        first_ms, simulated = first_ms + inside.start, False
    simulated = simulated and not (clinical and is_padded_recording(leads.signals))
    leads, spikes = _cleaned(leads, clinical, simulated)
    if not simulated and leads.signals.shape[1] >= CLEANED_FROM_MS:
        leads = without_lag(leads, leads.names, leads.signals, warnings) or leads
    return Record(Strip.of_one_beat(leads), first_ms, spikes, leads.unsound, True, simulated)


def _whole_strip(
    leads: CheckedLeads, first_ms: float, clinical: bool, warnings: list[str]
) -> Record:
    leads, spikes = _cleaned(leads, clinical, simulated=False)
    said: list[str] = []
    strip = reduce_strip(leads, clinical, said)
    for _ in range(MOST_LAGS):
        if not (mended := without_lag(leads, strip.leads, strip.beats[0].signals, warnings)):
            break
        leads, said = mended, []
        strip = reduce_strip(leads, clinical, said)
    warnings += said
    return Record(strip, first_ms, spikes, leads.unsound)


def _recorded(ecg: xr.DataArray, warnings: list[str]) -> tuple[dict[str, np.ndarray], float, float]:
    """The standard leads by name, the time of their first sample, and that between two, in ms."""
    time = np.asarray(ecg.get_index("time"), float)
    if len(time) < 10 or abs(time[-1] - time[0]) < 30:
        raise InputError("it is too short to hold a beat. Check that time is in ms.")
    if not filters.is_evenly_spaced(time):
        raise InputError("its samples are not evenly spaced in time. Resample it.")
    step_ms = (time[-1] - time[0]) / (len(time) - 1)
    count = int(LONGEST_MS / step_ms) + 1
    if len(time) > count:
        warnings.append(f"Only the first {LONGEST_MS // 1000} s were measured.")
    values = np.asarray(ecg.variable.transpose("lead", "time").values[:, :count], float)
    pairs = zip(map(str, ecg.get_index("lead")), values, strict=True)
    return {lead: signal for lead, signal in pairs if lead in LEADS}, float(time[0]), step_ms


def _cleaned(
    leads: CheckedLeads, clinical: bool, simulated: bool
) -> tuple[CheckedLeads, np.ndarray]:
    """The leads without hum and pacing spikes, and the mask (time) of the spikes."""
    signals, spikes = leads.signals, np.zeros(leads.signals.shape[1], bool)
    if len(spikes) >= CLEANED_FROM_MS and not simulated:
        signals, spikes = filters.remove_spikes(filters.remove_hum(signals))
    elif clinical:
        signals, spikes = filters.remove_spikes(signals, sharp_only=True)
    return replace(leads, signals=signals), spikes
