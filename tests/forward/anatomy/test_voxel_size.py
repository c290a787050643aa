"""Arrays with no geometry, headers that lost theirs, and the units that headers name."""

import h5py
import nrrd
import numpy as np
import pytest

import calib
import forward
from calib.cohort.table import read_cohort
from calib.training.rows import training_patient
from forward import InputError
from forward.anatomy.formats.image_file import read_image
from tests.helpers.commands import records, run
from tests.helpers.label_maps import coarse_image, save, short_axis_stack

VALUES = np.random.default_rng(0).integers(0, 3, (6, 5, 4)).astype(np.uint8)
SCAN = np.random.default_rng(1).normal(size=VALUES.shape)
FLIP = np.diag([-1.0, -1, 1, 1])


def write(path, arrays):
    if path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.update(arrays)
    elif path.suffix == ".npz":
        np.savez_compressed(path, **arrays)
    else:
        np.save(path, *arrays.values())
    return path


@pytest.mark.parametrize(
    ("name", "arrays"),
    [
        ("a.npy", {"": VALUES}),
        ("a.npy", {"": np.asfortranarray(VALUES[None].astype(">f4"))}),
        ("a.npz", {"arr_0": SCAN, "arr_1": VALUES, "spacing": np.ones(3)}),
        ("a.npz", {"probabilities": 0.1 + 0.7 * (np.arange(3)[:, None, None, None] == VALUES)}),
        ("a.h5", {"Doe/image": SCAN.astype("i2"), "Doe/label": VALUES.astype("f4")}),
    ],
)
def test_the_labels_are_found_among_the_arrays(tmp_path, name, arrays):
    image = read_image(write(tmp_path / name, arrays), warnings := [])
    np.testing.assert_array_equal(image.values, VALUES[..., None])
    assert "Doe" not in str(warnings)


@pytest.mark.parametrize(
    ("name", "arrays", "cause"),
    [
        ("a.npy", {"": VALUES}, r"how large its 6 × 5 × 4 voxels are.*voxel_size_mm"),
        ("a.npy", {"": np.array([{"label": VALUES}])}, "no 3-D array"),
        ("a.npz", {"slice": VALUES[0]}, "no 3-D array"),
        ("a.h5", {"a/label": VALUES, "b/label": VALUES}, "2 arrays that could be the labels"),
    ],
)
def test_arrays_that_cannot_be_used(tmp_path, name, arrays, cause):
    with pytest.raises(InputError, match=cause):
        forward.read_heart(write(tmp_path / name, arrays))


def test_an_array_past_the_limit_is_not_loaded(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file.create_dataset("label", (4000,) * 3, "u1", chunks=True)
    with pytest.raises(InputError, match="past the limit"):
        forward.read_heart(tmp_path / "a.h5", voxel_size_mm=1)


def test_a_given_size_restores_a_stack_that_has_none(tmp_path):
    values, affine = short_axis_stack()
    lost, bare = (
        save(tmp_path / "lost.nii", values, FLIP),
        write(tmp_path / "a.npy", {"": values.T}),
    )
    (refused,) = records("anatomy", lost, exit_code=2)
    assert "voxel size seems to be lost" in refused["error"]
    assert "--voxel-size 1.4,1.4,10" in refused["error"]
    for path, size in ((lost, "1.5,1.5,10"), (bare, "10x1.5x1.5")):
        (found,) = records("anatomy", path, "--voxel-size", size, "--spacing", 4)
        for key, value in (("lv_cavity_ml", 3), ("rv_cavity_ml", 1)):
            true_ml = np.count_nonzero(values == value) * np.linalg.det(affine) / 1000
            assert found[key] == pytest.approx(true_ml, rel=0.05)


def test_an_identity_affine_does_not_make_an_adult_a_child(tmp_path):
    path = save(tmp_path / "h.nii", coarse_image()[0], FLIP)
    with pytest.raises(InputError, match=r"voxel size seems to be lost.*a child's"):
        forward.read_heart(path)


@pytest.mark.slow
def test_voxels_of_1_mm_are_doubted_only_where_they_may_be_lost(tmp_path):
    child = coarse_image()[0]
    adult = child.repeat(2, 0).repeat(2, 1).repeat(2, 2)
    placed = np.eye(4) + np.outer([5, 6, 7, 0], [0, 0, 0, 1])
    for values, affine, given, doubted in (
        (adult, FLIP, None, True),
        (adult, placed, None, False),
        (child, placed, None, True),
        (child, FLIP, 1, False),
    ):
        path = save(tmp_path / "h.nii", values, affine)
        heart = forward.read_heart(path, voxel_size_mm=given, spacing_mm=4)
        assert ("voxel size may be lost" in " ".join(heart.warnings)) == doubted


@pytest.mark.parametrize("size", ["0", "1,2", "1,5,1,5,10,0", "nan", "thick", "1500", ""])
def test_a_size_that_no_voxel_has(size):
    result = run("anatomy", "h.npy", "--voxel-size", size)
    assert result.exit_code == 2 and "the voxel size cannot be" in result.stderr


@pytest.mark.slow
def test_a_cohorts_row_and_a_recipes_heart_have_their_own_size(tmp_path):
    write(tmp_path / "h.npy", {"": coarse_image()[0]})
    table = tmp_path / "table.csv"
    table.write_text("id,heart,qrs,axis,voxel_size\na,h.npy,95,40,2x2x2\nb,h.npy,95,40,\n")
    assert [row.voxel_size_mm for row in read_cohort(table)] == [(2, 2, 2), None]
    own, none = calib.calibrate_cohort(
        table, tmp_path / "out", patient={"spacing_mm": 4}, workers=1
    )
    assert "error" not in own and "does not say how large" in none["error"]

    text = "simulations = 1\nspacing_mm = 4\nhearts = [{file = 'h.npy', voxel_size_mm = [2, 2, 2]}]"
    (tmp_path / "recipe.toml").write_text(text)
    heart = training_patient(calib.read_recipe(tmp_path / "recipe.toml"), 0).heart
    assert heart.cavities_ml[0] == pytest.approx(np.sum(coarse_image()[0] == 3) * 0.008, rel=0.03)


@pytest.mark.parametrize(
    "header",
    [
        {"spacings": [0.15, 0.2, 0.8], "units": ["cm"] * 3},
        {"spacings": [1500, 2, 0.008], "units": ["um", "Millimeters", "m"]},
        {"axis mins": [0, 0, 1], "axis maxs": [0.9, 1, 4.2], "units": ["centimetre"] * 3},
        {"space": "LPS", "space directions": np.diag([0.15, 0.2, 0.8]), "units": ["cm"] * 3},
        {
            "space": "LPS",
            "space directions": np.diag([0.15, 2, 8]),
            "space units": ["CM", "mm", "mm"],
        },
    ],
)
def test_an_nrrds_units_are_applied(tmp_path, header):
    nrrd.write(str(tmp_path / "a.nrrd"), VALUES, header)
    image = read_image(tmp_path / "a.nrrd", [])
    np.testing.assert_allclose(image.affine, np.diag([1.5, 2, 8, 1]))
    assert image.states_unit


def test_a_metaimages_unit_is_applied(tmp_path):
    header = (
        "NDims = 3\nDimSize = 6 5 4\nElementSpacing = 0.15 0.2 0.8\nOffset = 1 2 3\n"
        "DistanceUnits = cm\nElementType = MET_UCHAR\nElementDataFile = LOCAL\n"
    )
    (tmp_path / "a.mha").write_bytes(header.encode() + VALUES.tobytes("F"))
    expected = [[1.5, 0, 0, 10], [0, 2, 0, 20], [0, 0, 8, 30], [0, 0, 0, 1]]
    np.testing.assert_allclose(read_image(tmp_path / "a.mha", []).affine, expected)
