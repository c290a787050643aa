"""DICOM Segmentations, against the masks that they were written from."""

import re

import nibabel
import numpy as np
import pydicom
import pytest
from pydicom import examples
from scipy.spatial.transform import Rotation

import forward
from forward import InputError
from forward.anatomy.formats.image_file import read_image
from forward.anatomy.labels.named_roles import roles_by_name
from tests.helpers.commands import COARSE, run
from tests.helpers.label_maps import coarse_image, save, save_dicom_seg

# A frame of 35 pixels ends within a byte. Slices 0, 3 and 7 are empty.
VALUES = np.random.default_rng(1).integers(0, 4, (5, 7, 8)) * np.array([0, 1, 1, 0, 1, 1, 1, 0])
MASKS = [value == VALUES for value in (1, 2, 3)]
AFFINE = np.diag([1.5, 2, -8, 1])
AFFINE[:3] = Rotation.from_rotvec([0.3, -0.5, 0.9]).as_matrix() @ AFFINE[:3]
AFFINE[:3, 3] = 7, -9, 11


def places(values, affine):
    """The sorted rows of each labelled voxel's label and place."""
    voxels = np.argwhere(values)
    rows = np.column_stack([values[values > 0], nibabel.affines.apply_affine(affine, voxels)])
    return rows[np.argsort(rows @ [1e3, 1, np.pi, np.e])]


@pytest.mark.parametrize("kind", ["BINARY", "FRACTIONAL", "LABELMAP", "RLE"])
def test_every_voxel_is_where_its_frame_puts_it(tmp_path, kind):
    masks = [0.2 + 0.5 * each for each in MASKS] if kind == "FRACTIONAL" else MASKS
    path = save_dicom_seg(
        tmp_path / "1.2.840", masks, AFFINE, "abc", kind.replace("RLE", "LABELMAP")
    )
    if kind == "RLE":
        dataset = pydicom.dcmread(path)
        dataset.compress(pydicom.uid.RLELossless)
        dataset.save_as(path)
    image = read_image(path, [])
    found = places(image.values[..., 0], image.affine)
    np.testing.assert_allclose(found, places(VALUES, AFFINE), atol=1e-3)


def test_names_give_roles_and_no_identifier_is_repeated(tmp_path):
    labels, affine, _ = coarse_image()
    # The epicardium is a solid, as contouring tools export it, and lies under the blood.
    masks = [np.isin(labels, each) for each in (1, (2, 3), 3, 4)]
    names = ["Doe RV", "Doe LV epi", "Segment 3 MRN4711", "Doe RV wall"]
    path = save_dicom_seg(
        tmp_path / "h.dcm", masks, affine, names, codes=["", "", "Left ventricle"]
    )
    result = run("anatomy", path, *COARSE, "--json")
    assert "from their names as lv=3,myo=2,rv=1,rv_wall=4" in result.stdout
    assert not re.search("Doe|MRN4711", result.output)
    heart, control = (
        forward.read_heart(each, spacing_mm=3)
        for each in (path, save(tmp_path / "h.nii", labels, affine))
    )
    assert heart.nodes == control.nodes and heart.pose_source == "scanner"
    np.testing.assert_allclose(heart.pose, control.pose, atol=1e-3)


def test_names_that_leave_a_ventricle_in_doubt_give_only_the_scar():
    names = {1: "lv", 2: "myo", 4: "scar"}
    assert roles_by_name(names, [1, 2, 3, 4], {}, []) == {"scar": [4]}
    assert roles_by_name(names, [1, 2, 4], {}, []) == {"lv": [1], "myo": [2], "scar": [4]}
    assert roles_by_name(names, [1, 2, 4], {"myo": [1]}, []) == {"myo": [1]}


def move(dataset):
    frame = dataset.PerFrameFunctionalGroupsSequence[0].PlanePositionSequence[0]
    frame.ImagePositionPatient = list(np.round(frame.ImagePositionPatient + 4 * AFFINE[:3, 0], 3))


def repeat(dataset):
    frames = dataset.PerFrameFunctionalGroupsSequence
    frames[1] = frames[0]


def lose_places(dataset):
    del dataset.PerFrameFunctionalGroupsSequence[2].PlanePositionSequence


def cut_short(dataset):
    dataset.PixelData = dataset.PixelData[:20]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (move, "not one stack"),
        (repeat, "as a cine has"),
        (lose_places, "does not say where"),
        (cut_short, "damaged"),
    ],
)
def test_a_segmentation_that_is_no_stack_is_refused(tmp_path, change, cause):
    path = save_dicom_seg(tmp_path / "h.dcm", MASKS, AFFINE, "abc")
    change(dataset := pydicom.dcmread(path))
    dataset.save_as(path)
    with pytest.raises(InputError, match=cause):
        read_image(path, [])


def test_other_dicom_files_are_named_for_what_they_are():
    for name in ("ct", "waveform"):
        with pytest.raises(InputError, match="is DICOM, but no segmentation"):
            forward.read_heart(examples.get_path(name))
