"""Real recordings against their devices' and cardiologists' figures."""

import csv
import json
from contextlib import suppress

import numpy as np
import pytest
import sierraecg
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from pydicom import examples

from calib.cli.measure import run
from calib.ecg.measurement import measure
from calib.ecg.reading import read_ecg
from forward.errors import InputError
from forward.torso.leads import LEADS


def measured(folder, step):
    with (folder / "reference.csv").open() as file:
        rows = list(csv.DictReader(file))[::step]
    return rows, [measure(read_ecg(folder / row["record"])) for row in rows]


@pytest.mark.slow
def test_chapman_agrees_with_the_device(data):
    rows, found = measured(data / "ecg/chapman-more", 4)
    keys = "qrs_ms", "qt_ms", "axis_deg", "t_axis_deg"
    device = np.array([[row[key] or "nan" for key in keys] for row in rows], float)
    ours = np.array([[getattr(each, key) for key in keys] for each in found], float)
    qrs, qt, *turns = (ours - device).T
    axis, t_axis = np.abs((np.array(turns) + 180) % 360 - 180)
    assert abs(qrs.mean()) <= 3
    assert qrs.std(ddof=1) <= 5.5
    assert np.median(np.nan_to_num(np.abs(qt), nan=np.inf)) <= 8
    assert np.percentile(axis, 90) <= 9
    assert np.median(axis) <= 2.5
    assert np.nanmedian(t_axis) <= 6
    assert sum("true name" in " ".join(each.warnings) for each in found) <= 0.03 * len(found)


@pytest.mark.slow
def test_ludb_follows_the_cardiologists(data):
    rows, found = measured(data / "ecg/ludb", 1)
    error = [each.qrs_ms - float(row["qrs_ms"]) for row, each in zip(rows, found, strict=True)]
    assert np.std(error, ddof=1) <= 10
    assert all("gains" in each.warnings[0] for each in found)


def test_mortara_dicom():
    found = measure(read_ecg(examples.get_path("waveform")))
    assert found.qrs_ms == pytest.approx(75, abs=5)
    assert found.axis_deg == pytest.approx(52, abs=3)
    assert found.warnings == ()


def test_every_format_agrees_with_its_device(data):
    folder = data / "ecg/formats"
    with (folder / "reference.csv").open() as file:
        rows = {row["file"]: row for row in csv.DictReader(file)}
    found = {name: measure(read_ecg(folder / name)) for name in rows}
    for name, each in found.items():
        for key, within in (("qrs_ms", 12), ("axis_deg", 15)):
            device = float(rows[name][key]) if rows[name][key] else None
            assert getattr(each, f"device_{key}") == device
            assert device is None or abs(getattr(each, key) - device) <= within
    same = [found[name] for name in found if "Example" in name]
    assert len(same) == 3
    assert np.ptp([each.qrs_ms for each in same]) <= 2
    assert np.ptp([each.axis_deg for each in same]) <= 1
    assert [name for name in found if found[name].warnings] == [
        "muse/example4.xml",
        "edf/0000050.ECG.edf",
    ]
    assert found["muse/example4.xml"].paced
    assert list(found["edf/0000050.ECG.edf"].beat.lead) == list(LEADS[:6])


@pytest.mark.parametrize("name", ["129DYPRG.XML", "ad4d3d80-d165_1-04_orig.xml"])
def test_philips_compression_against_its_reference_reader(data, name):
    path = data / "ecg/formats/philips" / name
    expected = [lead.samples * 0.005 for lead in sierraecg.read_file(str(path)).leads[:12]]
    # In the last second, the calibration pulse is the same in every lead.
    np.testing.assert_allclose(read_ecg(path)[:, :5000], np.array(expected)[:, :5000], atol=0.011)


@settings(
    max_examples=8,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
@given(offset=st.integers(0, 19) | st.integers(20, 2000))
def test_damage_to_philips_compression_never_crashes(data, tmp_path, offset):
    text = (data / "ecg/formats/philips/repbeats_example.xml").read_text("utf-8")
    place = text.index(">", text.index("<parsedwaveforms")) + 1 + offset
    (tmp_path / "a.xml").write_text(f"{text[:place]}/{text[place + 1 :]}", "utf-8")
    with suppress(InputError):
        assert read_ecg(tmp_path / "a.xml").shape == (12, 5500)


def test_the_command_shows_the_devices_values_and_no_identifier(capsys):
    path = examples.get_path("waveform")
    run([path])
    run([path], json=True)
    summary, record = capsys.readouterr().out.splitlines()
    assert "(device 75 ms)" in summary
    assert json.loads(record)["device_axis_deg"] == 52
    for tag in ("PatientName", "PatientID", "PatientBirthDate"):
        assert str(examples.waveform[tag].value) not in summary + record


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
