"""Meshes against the shapes that they were made from. VTK and meshio write the files."""

import shutil

import meshio
import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.transform import Rotation

import forward
from forward import InputError
from forward.anatomy.meshes.pieces import read_pieces, segment_meshes
from forward.anatomy.segmentation import LV, MYO, RV, RV_WALL, SCAR
from forward.geometry.mesh import spread_directions, triangulate
from forward.geometry.voxels import inside_closed, inside_leaky
from tests.helpers.label_maps import coarse_image
from tests.helpers.meshes import FIVE_TETRAHEDRA, cube_heart, cubes, faces, in_infarct, write_meshio


def volumes_ml(path, labels=None):
    """Of the LV, the muscle and the RV."""
    image, _ = segment_meshes(read_pieces(path), labels or {}, [])
    members = ([LV], [MYO, RV_WALL, SCAR], [RV])
    return [np.isin(image.labels, each).sum() * image.voxel_ml for each in members]


def true_ml(muscle=(2, 4)):
    return [np.isin(coarse_image()[0], each).sum() * 0.008 for each in (3, muscle, 1)]


def test_rays_find_the_inside_of_a_sphere_with_or_without_holes():
    directions = spread_directions(3000)
    corners = (20.3 + 15 * directions)[triangulate(directions)]
    radius = np.linalg.norm(np.moveaxis(np.indices((41,) * 3), 0, -1) - 20.3, axis=-1)
    holed = corners[np.random.default_rng(0).random(len(corners)) > 0.03]
    for inside in (inside_closed(corners, radius.shape), inside_leaky(holed, radius.shape)):
        assert inside[radius < 14.9].all() and not inside[radius > 15].any()


def test_tetrahedra_in_ras_and_metres_with_their_own_fibres(tmp_path, heart):
    labels = coarse_image()[0]
    points, cells = cubes(np.isin(labels, (2, 4)))
    cells = cells[:, FIVE_TETRAHEDRA].reshape(-1, 4)
    rings = np.cross([0, 0, 1], points[cells].mean(axis=1) - [300, 0, 0])
    ras = np.array([-1, -1, 1])
    meshio.write_points_cells(
        tmp_path / "h.vtu",
        points * ras / 1000,
        [("tetra", cells)],
        cell_data={"Fiber": [rings * ras]},
        compression=None,
    )
    read = forward.read_heart(tmp_path / "h.vtu", spacing_mm=2.5)
    assert all(text in " ".join(read.warnings) for text in ("in m.", "RAS", "own fibres"))
    assert read.pose_source == "scanner"
    np.testing.assert_allclose(read.cavities_ml, heart.cavities_ml, rtol=0.05)
    expected = np.cross([0, 0, 1], read.to_patient(read.points) - [300, 0, 0])
    cosines = np.sum(read.fibres @ read.pose[:3, :3].T * expected, axis=1)
    assert np.percentile(cosines / np.linalg.norm(expected, axis=1), 1) > 0.999


def test_the_ventricles_of_a_tagged_whole_heart_in_gmshs_format(tmp_path):
    labels, _, centres = coarse_image()
    tags = np.array([0, 0, 1, 0, 2])[labels]
    above = centres[..., 2] > 0
    tags[above & (centres[..., 2] < 4) & ndimage.binary_dilation(labels > 0, iterations=3)] = 7
    for tag, centre in ((3, (-8, 0, 14)), (4, (40, 0, 14))):
        tags[above & (tags == 0) & (np.abs(np.linalg.norm(centres - centre, axis=-1) - 19) < 2)] = (
            tag
        )
    tags[(labels == 2) & in_infarct(centres, radius_mm=18)] = 9
    points, cells = cubes(tags > 0)
    data = {"gmsh:physical": [tags[tags > 0]], "gmsh:geometrical": [tags[tags > 0]]}
    path = tmp_path / "h.msh"
    meshio.Mesh(points / 10, [("hexahedron", cells)], cell_data=data).write(path, "gmsh22")
    for named in ({"myo": 1, "rv_wall": 2, "scar": 9}, {}):
        image, _ = segment_meshes(read_pieces(path), named, warnings := [])
        found = [image.volume_ml(LV), image.volume_ml(MYO, SCAR), image.volume_ml(RV)]
        np.testing.assert_allclose(found, true_ml(), rtol=0.05)
        assert image.volume_ml(SCAR) == pytest.approx((tags == 9).sum() * 0.008)
        assert any(each.startswith("Tags 3, 4, 7 were") for each in warnings)
    with pytest.raises(InputError, match=r"no tag 5\. Choose among 1, 2, 3, 4, 7, 9"):
        volumes_ml(path, {"myo": 5})


@pytest.mark.parametrize("top_mm", [0, pytest.param(-28, marks=pytest.mark.slow)])
def test_the_planes_of_valves_are_no_muscle(tmp_path, top_mm):
    """They lie within the ring of the base. Cut lower, the LV is too short to show its axis."""
    labels, _, centres = coarse_image()
    labels = labels * (centres[..., 2] < top_mm)
    tags = np.array([0, 8, 1, 7, 2])[labels]
    tags[(tags > 2) & (centres[..., 2] < top_mm - 3.5)] = 0
    tags[(tags == 7) & (centres[..., 1] > 12)] = 9
    points, cells = cubes(tags > 0)
    path = write_meshio(tmp_path / "h.vtu", points, "hexahedron", cells, {"tag": tags[tags > 0]})
    image, _ = segment_meshes(read_pieces(path), {}, warnings := [])
    assert image.volume_ml(MYO) == pytest.approx(np.isin(tags, (1, 2)).sum() * 0.008, rel=0.005)
    assert "Tags 7, 8, 9 were left out" in " ".join(warnings)


def test_pieces_that_are_open_at_the_base_and_turned_any_way(tmp_path):
    labels, _, centres = coarse_image()
    turn = Rotation.from_rotvec([1.0, -2.0, 0.5])
    outside = (labels == 0) & (centres[..., 2] < 0)
    for name, beside in (("a.stl", labels == 1), ("b.obj", labels == 3), ("c.ply", outside)):
        points, cells = faces(np.isin(labels, (2, 4)), beside)
        options = {"binary": True} if name == "a.stl" else {}
        meshio.write_points_cells(tmp_path / name, 1000 * turn.apply(points), cells, **options)
    # The same surface in a second format must not cancel the first.
    meshio.read(tmp_path / "c.ply").write(tmp_path / "c.vtu")
    np.testing.assert_allclose(volumes_ml(tmp_path), true_ml(), rtol=0.06)


def test_a_closed_surface_for_each_segment_and_no_rv_wall(tmp_path):
    labels = coarse_image()[0]
    for value in (1, 2, 3):
        meshio.write_points_cells(
            tmp_path / f"{value}.ply", *faces(labels == value, labels != value)
        )
    np.testing.assert_allclose(volumes_ml(tmp_path), true_ml(muscle=2), rtol=0.01)


def test_meshes_that_are_no_heart_are_refused(tmp_path):
    labels, path = coarse_image()[0], tmp_path / "h.ply"
    for mask, scale, message in (
        (np.isin(labels, (1, 2, 4)), 1, "no RV"),
        (labels > 0, 1, "no cavity"),
        (labels == 2, 20, "no heart in"),
    ):
        points, cells = faces(mask, ~mask)
        meshio.write_points_cells(path, scale * points, cells)
        with pytest.raises(InputError, match=f"h.ply: .*{message}"):
            forward.read_heart(path)
    for suffix in (".vtk", ".vtu", ".vtp", ".msh", ".ply", ".stl", ".obj", ".pts"):
        for content in (b"", path.read_bytes()[:300]):
            (tmp_path / f"bad{suffix}").write_bytes(content)
            with pytest.raises(InputError, match="bad"):
                forward.read_heart(tmp_path / f"bad{suffix}")


@pytest.mark.parametrize("solid", [True, pytest.param(False, marks=pytest.mark.slow)])
def test_an_lv_alone_gets_an_rv_that_is_said_to_be_made_up(tmp_path, solid):
    labels, _, centres = coarse_image()
    if solid:
        points, cells = cubes(labels == 2)
        tags = {"tag": in_infarct(centres[labels == 2]).astype("i4")}
        write_meshio(tmp_path / "h.vtu", points, "hexahedron", cells, tags)
    else:
        meshio.write_points_cells(tmp_path / "h.vtu", *faces(labels == 2, labels != 2))
    heart = forward.read_heart(tmp_path / "h.vtu", spacing_mm=2.5)
    said = " ".join(heart.warnings)
    assert heart.cavities_ml[0] == pytest.approx(true_ml()[0], rel=0.05)
    assert "made up" in said and "Label" not in said
    scar_ml = np.count_nonzero(np.asarray(heart.diffusivity_scale) < 1) * 2.5**3 / 1000
    assert scar_ml == pytest.approx(solid * in_infarct(centres[labels == 2]).sum() * 0.008, 0.08)


@pytest.mark.parametrize(
    ("size", "per_mm"), [(0.27, 1), pytest.param(0.34, 1000, marks=pytest.mark.slow)]
)
def test_a_newborns_heart_keeps_its_size(tmp_path, heart, size, per_mm):
    points, cells, _, _ = cube_heart()
    path = write_meshio(tmp_path / "h.vtu", size * per_mm * points, "hexahedron", cells)
    read = forward.read_heart(path)
    np.testing.assert_allclose(read.cavities_ml, size**3 * np.array(heart.cavities_ml), rtol=0.06)
    assert read.myocardium_ml == pytest.approx(size**3 * heart.myocardium_ml, rel=0.08)


@pytest.mark.slow
def test_a_rats_heart_is_not_enlarged_without_a_word(tmp_path):
    points, cells, _, _ = cube_heart()
    path = write_meshio(tmp_path / "h.vtu", 0.15 * points, "hexahedron", cells)
    segment_meshes(read_pieces(path), {}, warnings := [])
    assert "small animal's heart in mm" in " ".join(warnings)
    with pytest.raises(InputError, match="small animal"):
        forward.read_heart(write_meshio(path, 150 * points, "hexahedron", cells))


def test_the_real_surfaces(data, tmp_path):
    folder = data / "hearts"
    heart = forward.read_heart(folder / "cobiveco/geo1_heart.vtp", spacing_mm=2)
    assert heart.myocardium_ml == pytest.approx(145, rel=0.08)
    with pytest.raises(InputError, match="lies far from"):
        forward.read_heart(folder / "cobiveco")
    # Each endocardium of biv-me, closed flat at its valves, holds these volumes.
    lv_ml, _, rv_ml = volumes_ml(shutil.copytree(folder / "biv-me", tmp_path / "pieces"))
    assert (lv_ml, rv_ml) == pytest.approx((174.5, 170.1), rel=0.05)


@pytest.mark.slow
def test_ecgsims_heart_and_thorax(data):
    folder = data / "torsos/ecgsim"
    lv_ml, muscle_ml, _ = volumes_ml(folder / "heart.tri")
    assert (lv_ml, muscle_ml) == pytest.approx((106, 316), rel=0.01)
    assert len(forward.read_torso(folder / "thorax.tri").triangles) == 596
