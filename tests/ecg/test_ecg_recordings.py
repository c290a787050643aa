"""Real recordings against their devices' and cardiologists' figures."""

import csv

import numpy as np
import pytest
from pydicom import examples

from calib.ecg.measurement import measure
from calib.ecg.reading import read_ecg


def held_out(folder):
    with (folder / "reference.csv").open() as file:
        rows = list(csv.DictReader(file))[1::2]
    return rows, [measure(read_ecg(folder / row["record"])) for row in rows]


def test_chapman_agrees_with_the_device(data):
    rows, found = held_out(data / "ecg/chapman")
    device = np.array([(row["qrs_ms"], row["axis_deg"]) for row in rows], float)
    error, turn = (np.array([(each.qrs_ms, each.axis_deg) for each in found]) - device).T
    assert abs(error.mean()) <= 5
    assert error.std(ddof=1) <= 8
    assert abs(error[device[:, 0] >= 120].mean()) <= 10
    median, ninetieth = np.percentile(np.abs((turn + 180) % 360 - 180), [50, 90])
    assert median <= 4
    assert ninetieth <= 13


def test_ludb_follows_the_cardiologists(data):
    rows, found = held_out(data / "ecg/ludb")
    error = [each.qrs_ms - float(row["qrs_ms"]) for row, each in zip(rows, found, strict=True)]
    # The SD, which docs/ecg.md gives, is led by a few records. This holds the rest, and the worst.
    spread = np.abs(error - np.median(error))
    assert np.percentile(spread, 68) <= 10
    assert spread.max() <= 50
    assert all("gains" in each.warnings[0] for each in found)


def test_mortara_dicom():
    found = measure(read_ecg(examples.get_path("waveform")))
    assert found.qrs_ms == pytest.approx(75, abs=5)
    assert found.axis_deg == pytest.approx(52, abs=3)
    assert found.warnings == ()


def test_dicom_whose_padding_value_is_zero(data):
    found = measure(read_ecg(data / "ecg/formats/dicom/Example.dcm"))
    assert found.qrs_ms == pytest.approx(120, abs=8)
    assert found.axis_deg == pytest.approx(-61, abs=4)
    assert found.warnings == ()


def test_oxford_beat_in_both_layouts(data):
    case = data / "cases/oxford-dti004"
    columns = read_ecg(case / "ecg.csv")
    rows = read_ecg(
        case / "original/ecg_rows_uV.csv",
        sampling_rate=1000,
        units="uV",
        leads="I,II,V1,V2,V3,V4,V5,V6",
    )
    np.testing.assert_allclose(rows, columns, atol=1e-4)
    found = measure(columns)
    assert found.qrs_ms == pytest.approx(89, abs=10)
    assert found.axis_deg == pytest.approx(59, abs=5)
