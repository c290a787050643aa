"""From a batch's arrays to the `Conduction` and the `Simulation` of each of its beats."""

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import fft, ndimage

from forward.physiology.batches.engine import Beats, Engine
from forward.physiology.batches.leads import LATEST_MS, START_MS, STEP_MS
from forward.physiology.conduction_system.net import JUNCTION_RADIUS_MM
from forward.physiology.record import Records
from forward.physiology.recovery import repolarisation
from forward.physiology.scar import SIZES, has_imaged_scar
from forward.simulation import Simulation, lv_delay_ms, with_lead_in
from forward.tissue.beat import end_ms, tail_ms
from forward.tissue.conduction import FOCUS_RADIUS_MM, LATEST_ONSET_MS, VENTRICLES, Conduction, Site

# A node's action potential is rarely this much longer than the mean.
_LONGER_MS = 80.0


def conduction_of(engine: Engine, records: Records, beats: Beats, beat: int) -> Conduction:
    """One beat's diffusivities, with its foci and the junctions that fired as sites, in order."""
    heart, timing = engine.heart, engine.timing
    places = heart.to_patient(timing.net.points[timing.net.junctions]).tolist()
    junctions = zip(timing.in_rv, places, beats.junctions_ms[beat].tolist(), strict=True)
    sites = [
        Site(VENTRICLES[side], tuple(place), onset, JUNCTION_RADIUS_MM)
        for side, place, onset in junctions
        if onset <= LATEST_ONSET_MS
    ]
    for place, onset in zip(beats.foci_mm[beat], beats.foci_ms[beat].tolist(), strict=True):
        if onset <= LATEST_ONSET_MS:
            side = heart.depth_mm[engine.nearest_node(place)].argmin()
            position = tuple(heart.to_patient(place).tolist())
            sites.append(Site(VENTRICLES[side], position, max(onset, 0), FOCUS_RADIUS_MM, True))
    myo, lv, rv = records.values[beat, :3].tolist()
    return Conduction(myo, lv, rv, tuple(sorted(sites, key=lambda site: site.onset_ms)))


def simulations_of(
    engine: Engine, records: Records, beats: Beats, full_beat: bool
) -> list[Simulation]:
    """Each of the `beats` on the heart's own nodes, with its ECG at 1 kHz."""
    heart, leads, simulations = engine.heart, _each_ms(beats.signals), []
    for beat, times in enumerate(engine.maps(beats)):
        record = records.part(slice(beat, beat + 1))
        conduction, recovery, tail = (
            conduction_of(engine, records, beats, beat),
            None,
            tail_ms(None),
        )
        if full_beat:
            own = repolarisation(heart, record, times)
            conduction, recovery = replace(conduction, repolarisation=own), times + own.apd_ms
            tail = tail_ms(float(own.apd_ms.mean()) + _LONGER_MS)
        samples = end_ms(min(beats.times_ms[beat].max(), LATEST_MS), tail) + 1 - int(START_MS)
        ecg, delay = with_lead_in(leads[beat, :, :samples], START_MS), lv_delay_ms(heart, times)
        warnings = scar_warnings(engine, record) + _late_warnings(times)
        simulations.append(
            Simulation(conduction, times, ecg, delay, warnings, repolarisation_ms=recovery)
        )
    return simulations


def filtered(ecg: xr.DataArray, filter_ms: float) -> xr.DataArray:
    """A simulated `ecg` at 1 kHz, through a record's Gaussian filter."""
    return ecg.copy(data=ndimage.gaussian_filter1d(ecg.values, filter_ms, mode="nearest"))


def scar_warnings(engine: Engine, record: Records) -> tuple[str, ...]:
    """A sentence if one record has a scar that cannot be used."""
    if has_imaged_scar(engine.heart) and record.columns(*SIZES).any():
        return ("The heart's file shows a scar, which takes the place of the record's.",)
    return ()


def _late_warnings(times_ms: np.ndarray) -> tuple[str, ...]:
    if not (late := np.mean(~(times_ms < LATEST_MS))):
        return ()
    return (
        f"{late:.1%} of the muscle starts after {LATEST_MS:g} ms, and is left out of the ECG. "
        "`tissue='lattice'` follows it.",
    )


def _each_ms(signals: np.ndarray) -> np.ndarray:
    """`signals` (..., time), which are `STEP_MS` apart, interpolated to every millisecond."""
    samples = signals.shape[-1]
    # A slope belongs to the middle of its step, and a shorter step's middle is later.
    later = np.exp(1j * np.pi * fft.rfftfreq(samples, STEP_MS) * (STEP_MS - 1))
    slopes = fft.rfft(np.diff(signals, prepend=0)) * later
    return fft.irfft(slopes, round(samples * STEP_MS)).cumsum(axis=-1)
