"""DICOM waveforms, whose channels each say when they start."""

import numpy as np
import pydicom
import pytest
from pydicom import examples

from calib.ecg.reading import read_ecg
from forward.errors import InputError
from forward.torso.leads import LEADS
from tests.helpers.ecg_files import assert_same, dicom, multiplex_group, read, waves
from tests.helpers.ecg_forms import printout

TIME = np.arange(0, 4000, 2.0)
LIMB, CHEST = LEADS[:6], LEADS[6:]


def group(leads, time_ms, **more):
    rate = 1e3 / (time_ms[1] - time_ms[0])
    return multiplex_group(leads, waves(time_ms).sel(lead=list(leads)).values, rate, **more)


def from_zero(time_ms):
    return waves(time_ms).assign_coords(time=time_ms - time_ms[0])


@pytest.mark.parametrize(
    ("timing", "late_ms"),
    [
        ({"ChannelOffset": 0.03}, 30),
        ({"ChannelOffset": -0.07}, -70),
        ({"ChannelTimeSkew": 0.0413}, 41.3),
        ({"ChannelSampleSkew": 11.5}, 23),
        ({"ChannelSampleSkew": 10, "ChannelTimeSkew": 0.02}, 20),
        ({"ChannelSampleSkew": 5, "ChannelOffset": 0.05}, 60),
    ],
    ids=str,
)
def test_offsets_and_skews_are_undone(tmp_path, timing, late_ms):
    signals = np.vstack([waves(TIME)[:6], waves(TIME + late_ms)[6:]])
    content = dicom(multiplex_group(LEADS, signals, channels=dict.fromkeys(CHEST, timing)))
    shared = np.arange(max(late_ms, 0), TIME[-1] + min(late_ms, 0) + 1e-6, 2)
    assert_same(read(tmp_path, content), from_zero(shared))


@pytest.mark.parametrize(("step_ms", "offset_ms"), [(2, 0), (2, 84), (1, 0), (4, 36)])
def test_groups_are_joined_and_the_median_beat_is_not(tmp_path, step_ms, offset_ms):
    chest = np.arange(offset_ms, 4100.0, step_ms)
    content = dicom(
        group(LEADS, TIME[50:650], WaveformOriginality="DERIVED"),
        group(CHEST[3:], chest, MultiplexGroupTimeOffset=offset_ms),
        group(LIMB, TIME),
        group(CHEST[:3], chest, MultiplexGroupTimeOffset=offset_ms),
    )
    shared = np.arange(offset_ms, TIME[-1] + 1e-6, min(step_ms, 2))
    assert_same(read(tmp_path, content), from_zero(shared))


def test_counts_are_scaled_corrected_and_then_raised_by_the_baseline(tmp_path):
    stored = (waves(TIME).values - 0.3) / (2.5 * 0.2)
    scaling = {
        "ChannelSensitivity": 2.5,
        "ChannelSensitivityCorrectionFactor": 0.2,
        "ChannelBaseline": 300,
    }
    content = dicom(multiplex_group(LEADS, stored, channels=dict.fromkeys(LEADS, scaling)))
    assert_same(read(tmp_path, content), waves(TIME))


def test_a_median_beat_does_not_fill_in_a_strips_leads(tmp_path):
    beat = TIME[400:1000]
    content = dicom(group(["II", "V1", "V5"], TIME), group(LEADS[:6] + LEADS[7:], beat))
    expected = from_zero(beat).drop_sel(lead="V1")
    assert_same(read(tmp_path, content), expected, "V1 were not recorded at the same time")


def test_of_two_whole_recordings_the_longer_is_read(tmp_path):
    content = dicom(group(LEADS, TIME[:1500] + 500), group(LEADS, TIME))
    assert_same(read(tmp_path, content), waves(TIME))


def test_columns_in_turn_are_each_at_their_own_time(tmp_path):
    whole = np.arange(0, 10_000, 2.0)
    columns = (
        group(LEADS[3 * at : 3 * at + 3], time, MultiplexGroupTimeOffset=time[0])
        for at, time in enumerate(np.split(whole, 4))
    )
    ecg = read(tmp_path, dicom(*columns, group(["V1"], whole)))
    expected = printout(waves(whole), strips=["V1"])
    assert (ecg.isnull().values != expected.isnull().values).sum(axis=1).max() <= 2
    assert np.abs(ecg - expected).max() < 2e-3


def test_the_window_is_the_same_time_in_every_group(tmp_path):
    content = dicom(group(LIMB, TIME), group(CHEST, TIME + 100, MultiplexGroupTimeOffset=100))
    shared = TIME[550:]
    expected = waves(shared).assign_coords(time=shared - 100)
    assert_same(read(tmp_path, content, start=1), expected, "window from 1 to")
    with pytest.raises(InputError, match="ends before 9 s"):
        read(tmp_path, content, start=9)


def test_dicom_is_known_by_content_and_leaves_the_patient_behind(tmp_path):
    dataset = pydicom.dcmread(examples.get_path("waveform"))
    dataset.save_as(tmp_path / "export")
    ecg = read_ecg(tmp_path / "export")
    np.testing.assert_allclose(ecg, dataset.waveform_array(0).T / 1000)
    device = {"device_qrs_ms": 75, "device_axis_deg": 52}
    assert ecg.attrs == {
        "units": "mV",
        "source": str(tmp_path / "export"),
        "warnings": [],
        **device,
    }


def test_unusable_dicom(tmp_path):
    with pytest.raises(InputError, match="no waveform"):
        read_ecg(examples.get_path("ct"))
    (tmp_path / "cut.dcm").write_bytes(examples.get_path("waveform").read_bytes()[:100_000])
    with pytest.raises(InputError, match="damaged"):
        read_ecg(tmp_path / "cut.dcm")
