"""Whatever is computed from a result, or from its folder, agrees with the result."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import calib
import forward
from calib.inverse.findings import findings_by_name
from calib.inverse.posterior.samples import Samples
from calib.output.folder import read_findings
from calib.output.resolution import save_resolution
from calib.output.samples_file import stored_samples
from calib.output.vti import write_vti
from forward.patient_file import read_patient, write_patient
from forward.physiology.coarse import CoarseHeart
from forward.physiology.record import Records
from forward.pose_correction import PoseCorrector
from tests.helpers.places import STORED_FILES


def difference(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def assert_one_pose(patient, conduction, solved_afresh=0.03):
    """The field that made the ECG, its gradient, and a field that is solved for again agree."""
    own = patient.lead_field
    assert difference(own.with_sources(patient.heart).matrix, own.matrix) < 0.003
    fresh = forward.lead_field_at(patient, {"mine": patient.torso.places["V2"]})
    recorded = forward.record(patient, fresh, conduction).values[0]
    expected = forward.simulate(patient, conduction).ecg.sel(lead="V2", time=slice(0, None)).values
    assert difference(recorded, expected) < solved_afresh


def corrected(patient):
    pose = patient.heart.moved_pose(np.array([12.0, -8, 10]), np.array([4.0, 9, -6]))
    return PoseCorrector(patient)(pose)


@pytest.mark.parametrize(
    ("conductor", "solved_afresh"),
    [("dipole", 0.03), pytest.param("lead-field", 0.2, marks=pytest.mark.slow)],
)
def test_a_corrected_pose_is_stored_and_reaches_every_field(conductor, solved_afresh, tmp_path):
    grid = {"torso_spacing_mm": 10} if conductor == "lead-field" else {}
    plain = forward.make_patient(forward.make_heart(spacing_mm=4), conductor=conductor, **grid)
    patient = corrected(plain)
    assert difference(patient.lead_field.matrix, plain.lead_field.matrix) > 0.25
    write_patient(patient, tmp_path / "patient.nc")
    stored = read_patient(tmp_path / "patient.nc")
    np.testing.assert_array_equal(stored.heart.pose, plain.heart.pose)
    assert difference(stored.lead_field.gradient, patient.lead_field.gradient) < 1e-5
    assert_one_pose(stored, forward.Conduction(800, 3000, 3000), solved_afresh)


def test_a_folder_of_0_1_0_gets_its_pose_from_the_result():
    folder = STORED_FILES / "calibration-1"
    patient, conduction = calib.read_calibrated(folder)
    turn = Rotation.from_matrix(patient.corrected_pose[:3, :3] @ patient.heart.pose[:3, :3].T)
    stated = json.loads((folder / "result.json").read_text())["pose_correction"]["rotation_deg"]
    np.testing.assert_allclose(turn.as_rotvec(degrees=True), stated, atol=1e-6)
    assert_one_pose(patient, conduction)


@pytest.mark.parametrize("conductor", ["dipole", "epicardial"])
def test_a_corrected_patient_can_be_changed_further(conductor):
    plain = forward.make_patient(forward.make_heart(spacing_mm=4), conductor=conductor)
    patient = replace(corrected(plain), _unmoved=None)
    same = forward.move_heart(patient, fibre_angle_deg=plain.heart.fibre_angle_deg)
    assert difference(same.lead_field.matrix, patient.lead_field.matrix) < 1e-4
    back = forward.move_heart(patient, plain.heart.pose)
    assert back.corrected_pose is None
    assert difference(back.lead_field.matrix, plain.lead_field.matrix) < 0.02


def two_hearts(patient):
    """With a sinus beat and one of two leads, so that the beats differ in their stimuli."""
    hearts = calib.Population().draw(patient, 2, pattern="left_block")
    leads = [forward.Stimulus("rv_apex"), forward.Stimulus("lv_summit", 20)]
    beats = hearts, [each.replace(stimuli=leads) for each in hearts]
    return Samples(patient, tuple(Records.of(x, patient.heart) for x in beats), np.array([1, 1]))


@pytest.fixture(scope="module")
def saved(focal, tmp_path_factory):
    folder = tmp_path_factory.mktemp("focal")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("calib.output.pages.report.render_page", lambda result: "")
        replace(focal, samples=two_hearts(focal.patient)).save(folder)
        yield folder


def test_every_finding_comes_back_from_the_folder(focal, saved):
    patient, conduction = calib.read_calibrated(saved)
    assert conduction == focal.conduction and conduction.sites[0].in_muscle
    found = findings_by_name(read_findings(saved, patient.heart))
    samples = found.pop("samples")
    for name, value in found.items():
        if isinstance(expected := getattr(focal, name), np.ndarray):
            np.testing.assert_allclose(value, expected, rtol=1e-6)
        else:
            assert value == expected, name
    expected = two_hearts(focal.patient)
    assert all(samples.record(*at) == expected.record(*at) for at in np.ndindex(2, 2))
    np.testing.assert_array_equal(samples.patient.heart.voxels, focal.patient.heart.voxels)


def test_the_export_has_the_posteriors_maps_and_the_focus(saved, tmp_path):
    names = {path.name for path in calib.export_calibration(saved, tmp_path, ["nifti", "opencarp"])}
    assert {"activation_mean_ms.nii.gz", "activation_sd_ms.nii.gz"} <= names
    (site,) = json.loads((tmp_path / "targets.json").read_text())["sites"]
    assert site["in_muscle"] and int((tmp_path / site["file"]).read_text().split()[0]) > 8


def test_another_method_leaves_no_samples_but_a_users_own(regressed, saved, tmp_path):
    regressed.save(folder := shutil.copytree(saved, tmp_path / "again"))
    assert (saved / "samples.nc").exists() and not (folder / "samples.nc").exists()
    found = findings_by_name(read_findings(folder, regressed.patient.heart))
    assert all(value is None for value in found.values())
    (tmp_path / "samples.nc").write_text("mine")
    with pytest.raises(forward.InputError, match="not from an earlier run"):
        regressed.save(tmp_path)
    assert (tmp_path / "samples.nc").read_text() == "mine"


def test_damaged_findings_are_blamed_on_their_file(focal, saved, tmp_path):
    folder = shutil.copytree(saved, tmp_path / "damaged")
    (folder / "samples.nc").write_bytes((saved / "samples.nc").read_bytes()[:5000])
    with pytest.raises(forward.InputError, match=r"samples\.nc .* damaged"):
        read_findings(folder, focal.patient.heart)
    (folder / "result.json").write_text(json.dumps({"indices": [1]}))
    with pytest.raises(forward.InputError, match=r"result\.json .* damaged"):
        read_findings(folder, focal.patient.heart)


def test_a_folder_of_0_1_0_has_no_posterior():
    folder = STORED_FILES / "calibration-1"
    found = read_findings(folder, read_patient(folder / "patient.nc").heart)
    assert (found.pattern, found.samples, found.activation_mean_ms) == (None, None, None)
    assert found.activation_sd_ms.min() >= 0 and set(found.gains) == {"limb", "chest"}


def test_a_whole_beats_folder_of_format_1_opens_whole(tmp_path):
    folder = STORED_FILES / "whole-beat-1"
    patient, conduction = calib.read_calibrated(folder)
    found = read_findings(folder, patient.heart)
    assert (found.pattern, len(found.segments)) == ("normal", 18)
    assert found.samples.times_ms.shape[1] == len(CoarseHeart(patient.heart).volumes)
    assert found.repolarisation_ms.shape == conduction.repolarisation.apd_ms.shape
    beat = forward.simulate(patient, conduction, full_beat=True)
    assert calib.measure(beat.ecg).qt_ms == pytest.approx(388.7, abs=5)
    assert calib.predict(folder, "rv").qt_change_ms.value > 0
    assert tmp_path / "cell_apd.dat" in calib.export_calibration(folder, tmp_path)


def test_a_priors_set_of_format_1_opens():
    table = calib.read_training_set(STORED_FILES / "prior-set-1.nc")
    assert table.pattern.values[:6].tolist() == [0, 0, 2, 2, 3, 2]
    assert table.times.shape == (32, 128)


def test_samples_of_format_1_open(tmp_path):
    samples = stored_samples(
        shutil.copy(STORED_FILES / "samples-1.nc", tmp_path / "samples.nc").parent
    )
    np.testing.assert_allclose(samples.times_ms, [[0, 12.3, 400], [45.6, 0, 78.9]], rtol=1e-6)
    assert samples.patterns.tolist() == [1, 3]
    assert [each[1, 2] for each in (samples.driven, samples.paced)] == [2000, 500]


def test_a_study_without_regions_leaves_no_earlier_ones(coarse_patient, tmp_path):
    heart, seen = coarse_patient.heart, forward.lead_sensitivity(coarse_patient)
    (tmp_path / "resolution.png").write_text("mine")
    with pytest.raises(forward.InputError, match="not from an earlier run"):
        save_resolution(heart, seen, None, [0.5], tmp_path)
    write_vti(heart, {"V1 alpha 0.5": np.ones(heart.nodes)}, tmp_path / "resolution.vti")
    save_resolution(heart, seen, None, [0.5], tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {"sensitivity.vti", "sensitivity.png"}
