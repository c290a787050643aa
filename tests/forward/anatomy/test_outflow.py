"""Outflow tracts on a cut heart, against a heart's anatomy and against what it was before."""

from dataclasses import fields, replace

import nibabel
import numpy as np
import pytest
from scipy import ndimage

import forward
from calib.output.exports.nifti import write_nifti
from forward.anatomy.building.openings import find_cavities
from forward.anatomy.building.scar_and_fibres import dead_scar, with_scar
from forward.anatomy.building.valves import find_valves
from forward.anatomy.cohort import Shape, heart_of
from forward.anatomy.heart import Wall
from forward.anatomy.outflow import with_outflow
from forward.patient_file import read_patient, write_patient
from tests.helpers import label_maps

PER_NODE = ("voxels", "depth_mm", "transmural", "apicobasal", "wall", "normals", "fibres")


@pytest.fixture(scope="module")
def whole(heart):
    return with_outflow(heart)


@pytest.fixture(scope="module")
def stack(tmp_path_factory):
    path = tmp_path_factory.mktemp("stack") / "stack.nii"
    label_maps.save(path, *label_maps.short_axis_stack())
    return path, forward.read_heart(path, spacing_mm=3)


def is_new(whole, cut):
    old = np.zeros(whole.level_set.shape, dtype=bool)
    old[tuple(cut.voxels.T)] = True
    return ~old[tuple(whole.voxels.T)]


def assert_sound(heart):
    """One face-connected piece whose nodes are the level set's, clear of the grid's faces."""
    inside = heart.level_set < 0
    assert ndimage.label(inside)[1] == 1
    np.testing.assert_array_equal(np.argwhere(inside), heart.voxels)
    assert (heart.envelope < 0).sum() == (heart.envelope[1:-1, 1:-1, 1:-1] < 0).sum()
    assert (heart.envelope[inside] < 0).all()


def assert_same(first, second):
    for each in fields(first):
        np.testing.assert_array_equal(getattr(first, each.name), getattr(second, each.name))


def test_a_heart_has_no_tracts_unless_they_are_asked_for():
    cut = heart_of(Shape(), 3.0)
    assert_same(forward.make_heart(spacing_mm=3.0), cut)
    assert cut.points[:, 2].max() < cut.spacing_mm < 15 < with_outflow(cut).points[:, 2].max()
    assert_same(forward.make_heart(spacing_mm=3.0, outflow=True), with_outflow(cut))


def test_the_old_nodes_and_the_frame_are_kept(heart, whole):
    old = ~is_new(whole, heart)
    for name in (*PER_NODE, "points"):
        np.testing.assert_array_equal(getattr(whole, name)[old], getattr(heart, name))
    np.testing.assert_array_equal(whole.landmarks, heart.landmarks)
    np.testing.assert_array_equal(whole.pose, heart.pose)
    assert whole.added is None and whole.warnings == ()


def test_the_rv_tract_is_in_front_of_the_lv_tract_above_it_and_to_its_left(heart, whole):
    new, points = is_new(whole, heart), whole.to_patient(whole.points)
    sleeve, collar = (points[new & (whole.wall == each)] for each in (Wall.RV_FREE, Wall.LV_FREE))
    _, behind, above = sleeve.mean(axis=0) - collar.mean(axis=0)
    assert behind < -5 and above > 5
    valves = find_valves(whole)
    left, behind, above = whole.pose[:3, :3] @ (valves.pulmonary - valves.aortic)
    assert 0 < left < 15 and -25 < behind < -5 and 10 < above < 35
    # It is the highest part of the ventricles.
    assert sleeve[:, 2].max() > points[~new, 2].max() + 10


def test_the_new_nodes_have_a_wall_with_a_helix_in_it(heart, whole):
    new = is_new(whole, heart)
    assert 5 < whole.myocardium_ml - heart.myocardium_ml < 20
    np.testing.assert_allclose(np.linalg.norm(whole.fibres[new], axis=1), 1)
    np.testing.assert_allclose(np.sum(whole.fibres * whole.normals, axis=1)[new], 0, atol=1e-9)
    sleeve = new & (whole.wall == Wall.RV_FREE)
    assert np.corrcoef(whole.transmural[sleeve], whole.depth_mm[sleeve, 1])[0, 1] > 0.8
    assert 0.8 < whole.apicobasal[new].min() < whole.apicobasal[new].max() == 1
    # The blood that the envelope gained is the blood that the cavities gained.
    before, after = (np.count_nonzero(find_cavities(each).blood < 0) for each in (heart, whole))
    gained_ml = (whole.cavities_ml - heart.cavities_ml).sum()
    assert (after - before) * 1.5**3 / 1000 == pytest.approx(gained_ml, rel=0.15)


@pytest.mark.parametrize(
    ("seed", "spacing_mm"), [(1, 2.0), (5, 2.5), (6, 3.0), (43, 4.0), (44, 4.0)]
)
def test_the_rv_has_two_openings_on_any_grid_and_gets_no_more(seed, spacing_mm):
    whole = forward.make_heart(seed, spacing_mm=spacing_mm, outflow=True)
    assert_sound(whole)
    assert whole.warnings == () and len(find_cavities(whole).rv_openings) == 2
    again = with_outflow(whole)
    assert "already" in again.warnings[-1]
    assert_same(replace(again, warnings=()), whole)


def test_a_childs_tracts_are_an_adults_made_smaller():
    lengths = ("lv_radius", "lv_length", "wall", "septum", "apex_wall", "rv_depth", "rv_wall")
    adult = heart_of(Shape(), 2.0)
    child = heart_of(Shape(**{name: 0.6 * getattr(Shape(), name) for name in lengths}), 1.2)
    gains = [with_outflow(each).myocardium_ml - each.myocardium_ml for each in (child, adult)]
    assert gains[0] / gains[1] == pytest.approx(0.6**3, rel=0.1)


@pytest.mark.parametrize("share", [0.0, 0.25], ids=["dead", "slow"])
def test_scar_at_the_cut_stays_as_it_was(stack, share):
    _, cut = stack
    scarred = np.linalg.norm(cut.points - cut.landmarks[1] - [20, 20, -5], axis=1) < 14
    cut = with_scar(cut, scarred, share, [])
    whole = with_outflow(cut)
    assert_sound(whole)
    np.testing.assert_array_equal(np.argwhere(dead_scar(whole)), np.argwhere(dead_scar(cut)))
    assert dead_scar(whole).any() == (share == 0)
    slow = [
        each.voxels[np.broadcast_to(each.diffusivity_scale, each.nodes) < 1]
        for each in (whole, cut)
    ]
    np.testing.assert_array_equal(*slow)


def test_a_stack_gains_tracts_that_are_said_to_be_generic_and_are_stored(stack, tmp_path):
    path, cut = stack
    whole = forward.read_heart(path, spacing_mm=3, outflow=True)
    assert_sound(whole)
    assert whole.warnings[:-1] == cut.warnings and "generic and not imaged" in whole.warnings[-1]
    new = is_new(whole, cut)
    assert new.any() and whole.added[new].all()
    np.testing.assert_array_equal(whole.added[~new], cut.added)

    write_nifti(whole, {tmp_path / "new.nii.gz": new.astype(np.float32)})
    written = nibabel.load(tmp_path / "new.nii.gz").get_fdata()
    imaged = np.asarray(nibabel.load(path).dataobj) == label_maps.ACDC_NUMBERS["myo"]
    assert np.mean(written[imaged] == 0) > 0.9

    patient = forward.make_patient(whole)
    write_patient(patient, tmp_path / "patient.nc")
    stored = read_patient(tmp_path / "patient.nc").heart
    assert_same(replace(stored, image=None), replace(patient.heart, image=None))


@pytest.mark.slow
def test_a_heart_with_its_own_tracts_is_left_alone(data):
    own = forward.read_heart(data / "hearts" / "biv-me", spacing_mm=2)
    same = with_outflow(own)
    assert same.nodes == own.nodes and "already" in same.warnings[-1]
    # The centre of the hole in the file's RV endocardium, in LPS.
    assert np.linalg.norm(own.to_patient(find_valves(own).pulmonary) - [-12.3, -6.3, -1.5]) < 3
