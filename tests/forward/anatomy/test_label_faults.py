"""Label maps that could give a wrong heart with no word, against the shapes they were made from."""

import nibabel
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

import calib
import forward
from experiments.anatomy import label_faults
from forward import InputError
from forward.anatomy.building.frame import TYPICAL_AXES
from forward.anatomy.heart import Wall
from forward.anatomy.labels.standard import standardise
from forward.anatomy.segmentation import LV, MYO, RV, RV_WALL, SCAR, Segmentation
from tests.helpers.label_maps import ACDC_NUMBERS, coarse_image, save, short_axis_stack

VOXEL_ML = 0.008


def read(tmp_path, values, affine, **options):
    path = save(tmp_path / "h.nii", values.astype(np.uint8), affine)
    return forward.read_heart(path, **{"spacing_mm": 3} | options)


def understood(values, labels=None, affine=None):
    """The volumes in mL of the LV, the healthy muscle, the RV and the scar, and the warnings."""
    affine, warnings = coarse_image()[1] if affine is None else affine, []
    image = standardise(Segmentation(values.astype(np.uint8), affine), labels or {}, warnings)
    parts = ([LV], [MYO, RV_WALL], [RV], [SCAR])
    return [image.volume_ml(*each) for each in parts], " ".join(warnings)


def counted(values, *parts):
    return [np.isin(values, each).sum() * VOXEL_ML for each in parts]


def infarcted(centre, radius_mm, depth_mm):
    """An infarct (9) from the endocardium to `depth_mm`, around a no-reflow core (6)."""
    labels, _, centres = coarse_image()
    depth = ndimage.distance_transform_edt(labels != 3, 2.0)
    apart = np.linalg.norm(centres - centre, axis=-1)
    infarct = (labels == 2) & (apart < radius_mm) & (depth <= depth_mm)
    core = infarct & (apart < 0.8 * radius_mm) & (depth <= depth_mm / 2.5)
    return np.select([core, infarct], [6, 9], labels.astype(int))


def with_atria(labels):
    """Each cavity's label goes on into a ball and a tube above the base."""
    centres = coarse_image()[2]
    labels = labels.copy()
    for value, x in ((3, -4), (1, 44)):
        ball = np.linalg.norm(centres - [x, 0, 18], axis=-1) < 24
        tube = np.linalg.norm(centres[..., :2] - [x, 10], axis=-1) < 11
        labels[(labels == 0) & (centres[..., 2] > 0) & (ball | tube)] = value
    return labels


@pytest.mark.parametrize(
    ("centre", "radius_mm", "depth_mm"),
    [((-29, 0, -35), 45, 11), ((0, 0, -88), 35, 11), ((26, 0, -35), 30, 11), ((0, 29, -30), 55, 5)],
    ids=["lateral", "apical", "septal", "lining most of the cavity"],
)
@pytest.mark.parametrize("right", [(), (4,), (1, 4)], ids=["whole", "no RV wall", "no RV"])
def test_an_infarct_and_its_core_are_both_scar(centre, radius_mm, depth_mm, right):
    values = infarcted(centre, radius_mm, depth_mm)
    values[np.isin(values, right)] = 0
    found, said = understood(values)
    np.testing.assert_allclose(found, counted(values, 3, (2, 4), 1, (6, 9)), atol=0.05)
    assert "scar=6+9;" in said


def test_named_scar_takes_in_its_core_or_is_several_labels():
    values = infarcted((-29, 0, -35), 30, 11)
    named = ACDC_NUMBERS | {"rv_wall": 4}
    for scar, scarred, said in (
        (9, (6, 9), "Label 6 was in the wall, and taken as scar"),
        ([6, 9], (6, 9), ""),
    ):
        found, warnings = understood(values, named | {"scar": scar})
        assert found[3] == pytest.approx(counted(values, scarred)[0])
        assert warnings.rstrip(".") == said


def test_scar_moves_with_a_slice_that_is_realigned(tmp_path):
    shifts = np.zeros((8, 2))
    shifts[4] = 0, 12
    values, affine = short_axis_stack(shifts)
    # The anterior part of that slice's ring, beyond y = 20 mm.
    values[:, 50:, 4] = np.where(values[:, 50:, 4] == 2, 9, values[:, 50:, 4])
    heart = read(tmp_path, values, affine, spacing_mm=2)
    scar_ml = np.count_nonzero(heart.diffusivity_scale < 1) * 0.008
    assert scar_ml == pytest.approx(np.count_nonzero(values == 9) * 0.0225, rel=0.15)


def test_fat_on_the_wall_is_neither_scar_nor_the_wall():
    labels, _, centres = coarse_image()
    fat = (
        ndimage.binary_dilation(labels == 2, iterations=2) & (labels == 0) & (centres[..., 2] < -4)
    )
    found, said = understood(np.where(fat, 8, labels))
    np.testing.assert_allclose(found, counted(labels, 3, (2, 4), 1, 9), atol=0.05)
    assert "Label 8 was ignored" in said


def test_the_segments_of_a_wall_are_no_scar():
    labels, _, centres = coarse_image()
    sector = (np.arctan2(centres[..., 1], centres[..., 0]) + np.pi) * 3 // np.pi
    values = np.where(labels == 2, 10 + sector, labels)
    found, said = understood(values)
    np.testing.assert_allclose(found, counted(labels, 3, (2, 4), 1, 9), atol=0.05)
    assert "taken as healthy muscle" in said


@pytest.mark.parametrize(
    ("table", "labels", "side"),
    [
        ([0, 5, 7, 0, 0], {}, "LV"),
        ([0, 5, 7, 0, 0], {"myo": 7, "rv": 5}, "LV"),
        ([0, 5, 7, 0, 2], {}, "LV"),
        ([0, 0, 7, 5, 2], {}, "RV"),
        ([0, 0, 7, 5, 7], {"myo": 7, "lv": 5}, "RV"),
    ],
)
def test_a_cavity_with_no_label_is_found_and_the_other_is_not_muscle(table, labels, side):
    truth = coarse_image()[0]
    found, said = understood(np.array(table)[truth], labels)
    muscle = (2, 4) if table[4] else 2
    np.testing.assert_allclose(found, counted(truth, 3, muscle, 1, 9), rtol=0.04)
    assert f"The {side} cavity has no label" in said


def test_the_lv_of_shifted_slices_is_found_from_its_rings():
    shifts = np.zeros((8, 2))
    shifts[[2, 5]] = [[12, -9], [-9, 12]]
    values, affine = short_axis_stack(shifts)
    found, _ = understood(values * (values != 3), affine=affine)
    np.testing.assert_allclose(found, understood(values, affine=affine)[0], rtol=0.02)


@pytest.mark.parametrize(
    ("table", "labels"),
    [
        ([0, 1, 2, 3, 2], {"lv": 3, "myo": 2, "rv_wall": 2, "rv": 1}),
        pytest.param([0, 1, 2, 3, 2], {}, marks=pytest.mark.slow),
        pytest.param([0, 1, 2, 3, 0], {}, marks=pytest.mark.slow),
    ],
)
def test_blood_that_runs_on_into_atria_and_arteries_is_cut_off(tmp_path, table, labels):
    truth, affine, _ = coarse_image()
    values = np.array(table)[truth]
    control, heart = (
        read(tmp_path, v, affine, labels=labels) for v in (values, with_atria(values))
    )
    assert heart.myocardium_ml == pytest.approx(control.myocardium_ml, rel=0.03)
    np.testing.assert_allclose(heart.cavities_ml, counted(truth, 3, 1), rtol=0.05)
    new = [text for text in heart.warnings if text[:20] not in str(control.warnings)]
    assert [text[:22] for text in new] == ["The LV's label runs on", "The RV's label runs on"]


def test_every_label_that_is_not_used_is_named():
    values = infarcted((-29, 0, -35), 20, 11)
    values[:3, :3, :3] = 30
    assert "Labels 1, 3, 6, 9, 30 were ignored" in understood(values, {"myo": 2, "rv_wall": 4})[1]
    walls = values * np.isin(values, (2, 4, 6, 9))
    assert "Labels 2, 4, 6, 9 were in the wall, and taken as healthy" in understood(walls)[1]
    values, affine = short_axis_stack()
    values = np.pad(values, [(0, 150), (0, 0), (0, 0)])
    values[-1, 0, 0] = 30
    assert "Label 30 was ignored" in understood(values, affine=affine)[1]


@pytest.mark.parametrize(
    "kept",
    [(2, 3), pytest.param((2,), marks=pytest.mark.slow)],
    ids=["wall and blood", "wall alone"],
)
def test_an_lv_alone_gets_a_typical_rv(tmp_path, kept):
    truth, affine, _ = coarse_image()
    heart = read(tmp_path, truth * np.isin(truth, kept), affine)
    assert "made up" in " ".join(heart.warnings) and heart.pose_source == "scanner"
    lv_ml, rv_ml = counted(truth, 3, 1)
    assert heart.cavities_ml[0] == pytest.approx(lv_ml, rel=0.03)
    assert heart.cavities_ml[1] == pytest.approx(rv_ml, rel=0.15)
    true_middle = nibabel.affines.apply_affine(affine, np.argwhere(truth == 1)).mean(axis=0)
    assert np.linalg.norm(heart.to_patient(heart.landmarks[3]) - true_middle) < 6
    # The outflow tract is basal and anterior.
    free, height = heart.wall == Wall.RV_FREE, heart.apicobasal
    basal, apical = (heart.points[free & at, 1].mean() for at in (height > 0.85, height < 0.5))
    assert basal > apical + 3
    assert heart.added[heart.wall == Wall.RV_FREE].mean() > 0.9
    assert heart.added[heart.wall == Wall.SEPTUM].mean() < 0.05


@pytest.mark.slow
def test_an_lv_alone_in_a_stack_has_its_rv_on_the_left_of_the_picture(tmp_path):
    values, affine = short_axis_stack()
    heart = read(tmp_path, values * (values != 1), affine)
    assert heart.image.to_heart[0, 0] == pytest.approx(-1.5, abs=0.05)
    assert ndimage.label(heart.level_set < 0)[1] == 1
    assert "mirror image" in " ".join(heart.warnings)


@pytest.mark.slow
def test_an_rv_alone_or_a_solid_one_is_not_taken_for_an_lv_alone():
    truth = coarse_image()[0]
    for table in ([0, 1, 0, 0, 4], [0, 2, 2, 3, 2]):
        with pytest.raises(InputError, match=r"no RV was found|does not surround"):
            understood(np.array(table)[truth])


def test_a_level_heart_that_is_flipped_head_to_foot_loses_its_pose(tmp_path):
    labels, affine, _ = coarse_image()
    # About the level line across the long axis, until the apex is 5° below the base.
    across = np.cross(TYPICAL_AXES[:, 2], [0, 0, -1]) / np.cos(np.radians(30))
    lift = np.eye(4)
    lift[:3, :3] = Rotation.from_rotvec(25 * across, degrees=True).as_matrix()
    upright = read(tmp_path, labels, lift @ affine)
    assert upright.pose[2, 2] == pytest.approx(np.sin(np.radians(5)), abs=0.03)
    assert upright.pose_source == "scanner" and "flipped" not in " ".join(upright.warnings)

    flipped = np.diag([1, 1, -1, 1]) @ lift @ affine
    heart = read(tmp_path, labels, flipped)
    assert heart.pose_source == "atlas" and "flipped head to foot" in " ".join(heart.warnings)
    np.testing.assert_allclose(heart.image.to_heart, upright.image.to_heart, atol=1e-3)
    kept = read(tmp_path, labels, flipped, pose="scanner")
    assert kept.pose_source == "scanner" and "may be flipped" in " ".join(kept.warnings)
    assert "flipped" not in " ".join(read(tmp_path, labels, flipped, mirrored=False).warnings)


@pytest.mark.parametrize(
    ("size", "unit"),
    [(0.158, "mm"), (0.158, "unknown"), (0.1, "mm"), (0.07, "unknown"), (0.19, "mm")],
)
def test_a_rodents_heart_is_not_enlarged(tmp_path, size, unit):
    labels, affine, _ = coarse_image()
    image = nibabel.Nifti1Image(labels, np.diag([-size, -size, size, 1]) @ affine)
    image.header.set_xyzt_units(unit)
    nibabel.save(image, tmp_path / "h.nii")
    with pytest.raises(InputError, match=r"too small for a human heart.*small animal"):
        forward.read_heart(tmp_path / "h.nii")


@pytest.mark.parametrize("stack", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_newborns_heart_is_an_adults_in_small(tmp_path, stack):
    labels, affine = short_axis_stack() if stack else coarse_image()[:2]
    adult = read(tmp_path, labels, affine, spacing_mm=0.5 / 0.3)
    heart = read(tmp_path, labels, np.diag([0.3] * 3 + [1]) @ affine, spacing_mm=1.5)
    assert heart.spacing_mm == 0.5 and "child's" in " ".join(heart.warnings)
    assert heart.myocardium_ml / 0.3**3 == pytest.approx(adult.myocardium_ml, rel=0.05)
    np.testing.assert_allclose(heart.cavities_ml / 0.3**3, adult.cavities_ml, rtol=0.01)
    np.testing.assert_allclose(np.mean(heart.apicobasal), np.mean(adult.apicobasal), atol=0.01)


@pytest.mark.slow
def test_a_newborns_heart_is_calibrated(tmp_path):
    labels, affine, _ = coarse_image()
    heart = read(tmp_path, labels, np.diag([0.36] * 3 + [1]) @ affine)
    result = calib.calibrate(heart=heart, qrs_ms=55, axis_deg=100)
    assert result.simulated.qrs_ms == pytest.approx(55, abs=3)


@pytest.mark.slow
def test_the_faults_on_a_real_stack(data, tmp_path):
    heart = label_faults.acdc(data / "hearts/acdc/patient062_NOR.nii.gz")
    trial = label_faults.Trial(*heart, tmp_path / "h.nii", np.random.default_rng(0))
    errors = {fault: run() for fault, run in trial.results()}
    assert trial.flipped_level() == [False, True]
    errors |= {form: run() for form, run in trial.pipeline_results()}
    assert max(errors.values()) < 0.08, errors
