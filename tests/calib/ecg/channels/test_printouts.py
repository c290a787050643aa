"""Printouts in every layout, against the strip that they were cut from."""

import numpy as np
import pytest

from calib import measure, read_ecg
from forward.errors import InputError
from forward.torso.leads import LEADS, make_ecg
from tests.helpers.ecg_files import assert_same, read, saved, waves
from tests.helpers.ecg_forms import CABRERA, printout
from tests.helpers.synthetic_ecg import cycle, qrs

TIME = np.arange(0, 10_000, 2.0)
ECG = waves(TIME)
ONSETS = np.cumsum([420, 830, 760, 910, 790, 850, 700, 940, 810, 770, 880, 820])
NOISE = np.random.default_rng(3).normal(0, 0.004, (12, TIME.size))
STRIP = make_ecg(sum(cycle(TIME, onset, 104, 35) for onset in ONSETS) + NOISE, TIME)
LAYOUTS = {
    "3x4": {},
    "3x4, padded with zeros": {"padding": 0.0},
    "3x4 from the first row": {"packed": True},
    "3x4 from the first row, padded with zeros": {"packed": True, "padding": 0.0},
    "3x4 with three strips": {"packed": True, "strips": ("V1", "II", "V5")},
    "3x4 in Cabrera's order": {"packed": True, "order": CABRERA},
    "3x4 without a strip": {"strips": ()},
    "3x4 side by side": {"packed": True, "strips": ()},
    "3x4 side by side in Cabrera's order": {"packed": True, "strips": (), "order": CABRERA},
    "6x2": {"columns": 2},
    "6x2 from the first row": {"columns": 2, "packed": True},
    "6x2 side by side": {"columns": 2, "packed": True, "strips": ()},
}


def read_array(folder, signals, leads=LEADS):
    return read(folder, saved(lambda x: np.savez(x, ecg=signals, leads=leads, fs=500, unit="mV")))


def assert_is_the_strips_beat(found):
    assert (found.qrs_ms, found.axis_deg) == pytest.approx((104, 35), abs=4)
    beat = found.beat.sel(time=slice(-20, 380))
    assert list(beat.lead) == list(LEADS)
    whole = measure(STRIP).beat.sel(time=slice(-20, 380))
    assert np.abs(beat - whole).max() < 0.15 * np.abs(whole).max()


@pytest.mark.parametrize("name", LAYOUTS)
def test_each_column_is_read_at_its_own_time(tmp_path, name):
    layout = LAYOUTS[name]
    ecg = read_array(tmp_path, printout(ECG, **layout)).values
    expected = printout(ECG, **layout | {"packed": False, "padding": np.nan}).values
    # The step from the padding cannot be told from a sample.
    assert (np.isnan(ecg) != np.isnan(expected)).sum(axis=1).max() <= 2
    assert np.nanmax(np.abs(ecg - expected)) < 1e-6


@pytest.mark.parametrize("name", LAYOUTS)
def test_all_twelve_leads_are_measured(tmp_path, name):
    page = printout(STRIP, **LAYOUTS[name])
    found = measure(read_array(tmp_path, page))
    assert_is_the_strips_beat(found)
    assert found.rr_ms == pytest.approx(820, abs=35)
    (warning,) = found.warnings
    assert ("their likeness" in warning) == (LAYOUTS[name].get("strips") == ())


def test_columns_that_all_show_the_first_stretch_are_one_short_strip(tmp_path):
    page = ECG.values.copy()
    page[np.arange(12) != 1, 1250:] = np.nan
    ecg = read_array(tmp_path, page)
    np.testing.assert_allclose(ecg[:, 1:1249], ECG[:, 1:1249], atol=1e-6)
    assert ecg.sizes["time"] <= 1250


def test_a_column_that_the_digitiser_misplaced_is_aligned():
    page = printout(STRIP)
    page[6:9] = np.roll(page[6:9], 15, axis=1)
    assert_is_the_strips_beat(measure(page))


@pytest.mark.parametrize("strips", [("II",), ()])
def test_a_premature_beat_stays_out_of_its_column(strips):
    onsets = [500, 1700, 2900, 4100, 5300, 7700, 8900]
    signals = sum(cycle(TIME, onset, 104, 35) for onset in onsets) + NOISE
    found = measure(printout(make_ecg(signals + 2 * qrs(TIME, 5900, 170, -90), TIME), 4, strips))
    assert_is_the_strips_beat(found)
    assert any("another shape" in each for each in found.warnings) == bool(strips)


def test_a_beat_that_is_not_in_all_leads_cannot_be_chosen():
    with pytest.raises(InputError, match="not in all leads"):
        measure(printout(STRIP + 2 * qrs(TIME, 5750, 170, -90)), beat_at=5.83)


def test_a_column_of_noise_is_left_out():
    page = printout(STRIP)
    page[9:] = page[9:] * 0 + 10 * NOISE[:3]
    found = measure(page)
    assert list(found.beat.lead) == list(LEADS[:9])
    assert "left out: V4, V5, V6" in found.warnings[0]


def test_chest_columns_are_told_without_the_augmented_leads(tmp_path):
    nine = [0, 1, 2, *range(6, 12)]
    page = printout(ECG, packed=True, strips=())
    ecg = read_array(tmp_path, page[nine], np.array(LEADS)[nine])
    for lead, column in zip(nine, np.repeat([0, 1, 2], 3), strict=True):
        np.testing.assert_allclose(ecg[lead, 1250 * column :][:1250], page[lead], atol=1e-6)


@pytest.mark.parametrize("fault", ["noise", "flat", "hum", "off halfway", "swapped", "gains"])
def test_other_faults_are_not_taken_for_columns(tmp_path, fault):
    signals = ECG.values.copy()
    if fault == "noise":
        signals[6:] = np.random.default_rng(0).normal(0, 0.1, (6, len(TIME)))
    elif fault in ("flat", "hum"):
        signals[6:9] = np.sin(0.314 * TIME) * (fault == "hum")
    elif fault == "off halfway":
        signals[6:, 1500:] = 0
    elif fault == "swapped":
        signals[[4, 5]] = signals[[5, 4]]
    else:
        signals[3:6] *= 2
    assert_same(read_array(tmp_path, signals), ECG.copy(data=signals))


def test_real_printouts_are_noticed_and_real_strips_left_alone(tmp_path, data):
    """None of these records served to set the thresholds."""
    headers = sorted((data / "ecg" / "chapman-more").glob("*.hea"))[::15]
    noticed = 0
    for ecg in map(read_ecg, headers):
        assert ecg.notnull().all()
        page = printout(ecg, columns=2, packed=True, strips=())
        noticed += bool(read_array(tmp_path, page).isnull().any())
    assert noticed >= len(headers) - 1
