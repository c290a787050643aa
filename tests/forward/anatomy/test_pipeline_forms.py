"""Hearts that were renumbered, padded, wrapped or resized, against their own voxels' counts."""

from functools import cache

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import forward
from experiments.anatomy import pipeline_forms as forms
from forward import InputError
from forward.anatomy.cohort import draw_shape
from forward.anatomy.formats.raw_image import RawImage
from forward.anatomy.labels.films import standardise_mended, without_films
from forward.anatomy.labels.label_map import to_heart_labels
from forward.anatomy.segmentation import LV, MYO, RV, RV_WALL, SCAR, VALVE, Segmentation
from tests.helpers.label_maps import ACDC_NUMBERS, coarse_image, save, short_axis_stack

PARTS = ([LV], [MYO, RV_WALL], [RV], [SCAR])


@cache
def generated(seed, voxel_mm):
    """Labels of a generated heart with an RV wall of its own, and the voxels in the heart frame."""
    shape = np.ceil(np.divide([190, 160, 190], voxel_mm)).astype(int)
    places = np.moveaxis(np.indices(shape), 0, -1) * voxel_mm - [75, 80, 125]
    lv, rv, muscle = (f < 0 for f in draw_shape(seed).fields(*np.moveaxis(places, -1, 0)))
    is_left = forms.within(lv, 13, voxel_mm)
    return np.select([lv, rv, muscle & is_left, muscle], [3, 1, 2, 4]).astype(np.uint8), places


def understood(values, affine, roles=None):
    """The standardised map, and the warnings."""
    raw, warnings = RawImage(values.astype(np.uint8)[..., None], affine, affine), []
    image, _, roles = to_heart_labels(raw, roles or {}, warnings)
    return standardise_mended(image, roles, warnings), " ".join(warnings)


def volumes(image):
    return [image.volume_ml(*each) for each in PARTS]


def counted(values, affine):
    return [Segmentation(values, affine).volume_ml(*each) for each in ([3], [2, 4], [1], [99])]


@given(
    seed=st.integers(0, 3),
    voxel_mm=st.sampled_from([(2.5, 2.5, 2.5), (2.0, 2.0, 8.0)]),
    rv_wall=st.booleans(),
    wrapping=st.sampled_from(["none", "sac", "fat", "fat in a sac", "body"]),
    depth_mm=st.floats(3, 14),
    first=st.sampled_from([0, 1]),
    margin=st.integers(0, 3),
    named=st.booleans(),
    order=st.integers(0, 999),
)
def test_no_numbering_margin_or_wrapping_changes_the_ventricles(
    seed, voxel_mm, rv_wall, wrapping, depth_mm, first, margin, named, order
):
    (truth, places), affine = generated(seed, voxel_mm), np.diag([*voxel_mm, 1])
    values = truth = truth if rv_wall else truth * (truth != 4)
    if "fat" in wrapping:
        values = forms.wrapped(values, depth_mm, voxel_mm, places[..., 2] < -5, value=10)
    if "sac" in wrapping:
        values = forms.wrapped(forms.with_atria(values, places), depth_mm, voxel_mm)
    if wrapping == "body":
        values = forms.in_a_body(values, places)
    table = forms.shuffled(values, np.random.default_rng(order), first or wrapping == "body")
    # Zeros are added round a background of another number, unless they are a part of the heart.
    fill = 0 if 0 not in table[np.unique(values[values > 0])] else table[0]
    values = np.pad(table[values], margin, constant_values=fill)
    numbers = ACDC_NUMBERS | ({"rv_wall": 4} if rv_wall else {})
    roles = {role: [int(table[number])] for role, number in numbers.items()}

    image, _ = understood(values, affine, roles if named else {})
    np.testing.assert_allclose(volumes(image), counted(truth, affine), rtol=0.02)
    # No wall is added where a cavity is thought to open.
    heights = image.positions(image.labels == VALVE)[:, 2] - margin * voxel_mm[2] - 125
    assert not len(heights) or np.percentile(heights, 5) > -30


@pytest.mark.parametrize("labels", [None, ACDC_NUMBERS])
def test_an_rv_in_a_sac_gets_its_wall(tmp_path, labels):
    values, affine, places = coarse_image()
    chambers = forms.with_atria(values * (values != 4), places)
    control, heart = (
        forward.read_heart(save(tmp_path / "h.nii", each, affine), labels=labels, spacing_mm=4)
        for each in (chambers, forms.wrapped(chambers, 8, [2] * 3))
    )
    assert heart.nodes == control.nodes and "no RV wall" in " ".join(heart.warnings)
    assert "Labels 5, 6, 7 were ignored" in " ".join(heart.warnings)


def test_atria_in_the_slices_above_a_stack(tmp_path):
    values, affine = short_axis_stack()
    values = np.pad(values, [(0, 0), (0, 0), (0, 2)])
    values[..., 8:] = np.array([0, 6, 0, 5])[values[..., 7:8]]
    affine[2, 2] = 14
    heart = forward.read_heart(save(tmp_path / "h.nii", values, affine), spacing_mm=2)
    np.testing.assert_allclose(heart.cavities_ml, counted(values, affine)[::2], rtol=0.05)


@pytest.mark.parametrize("order", [1, -1])
def test_walls_that_reach_the_last_slice_of_their_image(tmp_path, order):
    truth = generated(0, (2.0, 2.0, 8.0))[0][..., :14]
    path = save(
        tmp_path / "h.nii", np.isin(truth, (2, 4)).view("u1")[..., ::order], np.diag([2, 2, 8, 1])
    )
    heart = forward.read_heart(path, spacing_mm=4)
    assert heart.cavities_ml[0] == pytest.approx(np.sum(truth == 3) * 0.032, rel=0.08)


def test_fat_on_a_bare_rv_is_no_opening():
    values, affine, places = coarse_image()
    values = values * (values != 4)
    fatty = forms.wrapped(values, 6, [2] * 3, (places[..., 1] > 10) & (places[..., 2] < -4))
    for roles in ({}, {role: [value] for role, value in ACDC_NUMBERS.items()}):
        image, _ = understood(fatty, affine, roles)
        np.testing.assert_allclose(volumes(image), counted(values, affine), rtol=0.01)
        assert not image.volume_ml(VALVE)


NUMBERINGS = [
    [0, 1, 2, 3],
    [0, 3, 2, 1],
    [0, 2, 1, 3],
    [0, 3, 1, 2],
    [0, 2, 3, 1],
    [0, 1, 3, 2],
    [0, 20, 60, 40],
]


@pytest.mark.parametrize("table", NUMBERINGS, ids=str)
@pytest.mark.parametrize("factor", [0.8, 1.2, 2])
def test_labels_that_were_resized_linearly_are_mended(table, factor):
    truth, affine = short_axis_stack()
    image, said = understood(*forms.resized(np.array(table)[truth], affine, [factor, factor, 1]))
    np.testing.assert_allclose(volumes(image), counted(truth, affine), rtol=0.04)
    assert "linear interpolation" in said


def test_labels_that_were_resized_along_every_axis_are_mended():
    truth, affine, _ = coarse_image()
    image, _ = understood(*forms.resized(truth, affine, [1.3] * 3))
    np.testing.assert_allclose(volumes(image), counted(truth, affine), rtol=0.08)


def test_thick_slices_that_were_blended_are_refused_for_that():
    truth, affine = short_axis_stack()
    with pytest.raises(InputError, match=r"linear interpolation.*nearest neighbours"):
        understood(*forms.resized(np.array([0, 3, 2, 1])[truth], affine, [1, 1, 1.5]))


def test_a_thin_wall_is_no_film_under_any_numbering():
    random = np.random.default_rng(0)
    for values, affine in (short_axis_stack(), coarse_image()[:2]):
        for kept in (values, values * np.isin(values, (2, 3))):
            image = Segmentation(kept, affine).cropped().thinned(4.0)
            for _ in range(8):
                numbered = forms.shuffled(kept, random)[image.labels]
                assert without_films(Segmentation(numbered, image.affine), []) is None


def test_specks_of_several_labels_are_no_films():
    values, affine = short_axis_stack()
    values = 10 * values
    for speck in (1, 2, 3, 4):
        row = values[:, 40 + speck, 4]
        row[np.flatnonzero(row)[0] - 1] = speck
    assert without_films(Segmentation(values, affine), []) is None
