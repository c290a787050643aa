"""Scaled and lagging leads, and figures that no heart has."""

import numpy as np
import pytest

from calib import measure, read_ecg
from calib.ecg.channels.limb_leads import complete_limb_leads
from forward.torso.leads import INDEPENDENT, LEADS, make_ecg
from tests.helpers.ecg_forms import butterworth, z_scored
from tests.helpers.synthetic_ecg import lobe, project, qrs, strip

STRIP = strip(axis_deg=75)
SCALINGS = {
    "standard deviation": z_scored,
    "range": lambda x: (x - x.min("time")) / (x.max("time") - x.min("time")),
    "peak": lambda x: x / np.abs(x).max("time"),
}


@pytest.mark.parametrize("size", SCALINGS)
@pytest.mark.parametrize("derived", [False, True], ids=["eight leads", "four more from those"])
def test_eight_leads_that_were_each_scaled_are_a_fault(size, derived):
    ecg = SCALINGS[size](STRIP[INDEPENDENT])
    if derived:
        leads = complete_limb_leads(dict(zip(ecg.lead.values, ecg.values, strict=True)))
        ecg = make_ecg(np.array([*leads.values()]), ecg.time.values)
    found = measure(ecg)
    assert found.lead_faults == ("leads_rescaled",)
    assert found.axis_indeterminate
    assert "scaled by itself" in found.warnings[0]


@pytest.mark.parametrize("size", SCALINGS)
def test_twelve_scaled_leads_give_their_axis_back(size):
    found = measure(SCALINGS[size](STRIP))
    assert found.axis_deg == pytest.approx(75, abs=2)
    assert found.lead_faults == ()
    assert "restored from III" in found.warnings[0]


def test_a_record_that_was_scaled_as_a_whole_is_sound():
    assert measure(STRIP / STRIP.std()).warnings == ()


@pytest.mark.parametrize("leads", [["V6"], ["V1", "V2", "V3"], list(LEADS[6:])], ids="+".join)
@pytest.mark.parametrize("lag_ms", [50, -36])
def test_a_lag_is_taken_out(leads, lag_ms):
    ecg = STRIP.copy()
    ecg.loc[leads] = np.roll(ecg.loc[leads], lag_ms // 2, axis=1)
    found = measure(ecg)
    assert found.qrs_ms == pytest.approx(measure(STRIP).qrs_ms, abs=2)
    (warning,) = found.warnings
    assert warning.startswith(f"{', '.join(leads)} ran")
    assert int(warning.split(" ran ")[1].split()[0]) == pytest.approx(abs(lag_ms), abs=2)


def test_the_real_record_whose_v6_lags(data):
    found = measure(ecg := read_ecg(data / "ecg/ptb-xl/00159_hr"))
    assert found.qrs_ms == pytest.approx(measure(ecg.drop_sel(lead="V6")).qrs_ms, abs=5)
    assert "V6 ran 5" in found.warnings[0]


@pytest.mark.parametrize(
    ("qrs_ms", "factor", "words"),
    [(100, 0.5, "QRS duration of"), (140, 0.5, "QT of"), (140, 2, "QRS duration of")],
)
def test_a_wrong_sampling_rate_is_doubted(qrs_ms, factor, words):
    ecg = strip(qrs_ms, cycle_ms=900)
    told = " ".join(measure(ecg.assign_coords(time=factor * ecg.time)).warnings)
    assert words in told
    assert "sampling rate" in told


def test_a_qt_that_hardly_any_heart_has_is_doubted():
    time, onsets = np.arange(0, 6000, 2.0), range(400, 5000, 1050)
    wave = sum(0.3 * lobe(time, onset + 380, 220) ** 2 for onset in onsets)
    signals = sum(qrs(time, onset, 90, 40) for onset in onsets) + project(wave, wave, 30)
    assert "is too long" in measure(make_ecg(signals, time)).warnings[0]


@pytest.mark.parametrize(
    ("device", "words"),
    [
        ({"device_qrs_ms": 106, "device_axis_deg": 55}, None),
        ({"device_qrs_ms": 130}, "device's own 130 ms"),
        ({"device_qrs_ms": 70}, "device's own 70 ms"),
        ({"device_axis_deg": -20}, "device's own -20°"),
    ],
)
def test_a_large_gap_to_the_device_is_doubted(device, words):
    warnings = measure(STRIP.assign_attrs(device)).warnings
    assert [words in each for each in warnings] == [True] * bool(words)


def test_a_filter_that_blurs_the_complex_is_reported():
    assert "holds little above" in " ".join(measure(butterworth(STRIP, 15)).warnings)


def test_the_real_record_whose_u_wave_passes_for_its_t_wave(data):
    """The device gives 444 ms. The T wave is low, and the U wave ends at about 600."""
    found = measure(read_ecg(data / "ecg/chapman/JS00467"))
    assert found.qt_ms < 500 or any("QT of" in each for each in found.warnings)


def test_a_real_fascicular_block_is_no_swap(data):
    assert measure(read_ecg(data / "ecg/chapman/JS00748")).warnings == ()
