"""The conduction system as a file of lines, out and in."""

import math

import meshio
import numpy as np
import pytest
import vtk
from scipy.spatial import KDTree
from vtk.util.numpy_support import vtk_to_numpy

import forward
from forward import HeartParameters, InputError
from forward.anatomy.places import site_place

USUAL = HeartParameters()


@pytest.fixture(scope="module")
def model(coarse_patient):
    return forward.HeartModel(coarse_patient)


@pytest.fixture(scope="module")
def tree(coarse_patient):
    """A His bundle that forks: to the LV's septum and on to its lateral wall, and to the RV."""
    places = (
        "para_hisian",
        "para_hisian",
        "lv_septum",
        "lv_lateral",
        "moderator_band",
        "lv_septum",
    )
    points = np.array([site_place(coarse_patient.heart, name) for name in places])
    points[[0, 2]] += [[0, 5, 5], [1, 0, 0]]
    return points, np.array([(0, 1), (1, 2), (2, 3), (1, 4), (2, 5)])


def saved(path, points, lines, **arrays):
    meshio.write_points_cells(path, points, [("line", lines)], point_data=arrays)
    return path


def test_vtk_opens_the_net_and_it_lies_on_the_endocardium(model, tmp_path):
    model.write_net(tmp_path / "net.vtu")
    reader = vtk.vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(tmp_path / "net.vtu"))
    reader.Update()
    grid, heart = reader.GetOutput(), model.patient.heart
    assert grid.IsHomogeneous() and grid.GetCellType(0) == vtk.VTK_LINE
    nodes = KDTree(heart.to_patient(heart.points)).query(vtk_to_numpy(grid.GetPoints().GetData()))
    assert nodes[0].max() < 0.01 and heart.depth_mm[nodes[1]].min(axis=1).max() < 3
    times = vtk_to_numpy(grid.GetPointData().GetArray("activation_ms"))
    assert times.argmin() == 0 and -55 < times[0] < -25  # the HV interval


@pytest.mark.parametrize("change", [{}, {"anterior_block_ms": math.inf}, {"right_block_ms": 30}])
def test_our_own_net_comes_back_with_its_beats(model, tmp_path, change):
    model.write_net(tmp_path / "net.vtu")
    read = forward.HeartModel(model.patient, tmp_path / "net.vtu")
    maps = [each.simulate(USUAL.replace(**change)).activation_ms for each in (model, read)]
    assert np.sqrt(np.mean((maps[0] - maps[1]) ** 2)) < 1


def test_a_users_tree_fires_its_ends_by_their_distance_and_can_be_cut(model, tree, tmp_path):
    points, lines = tree
    own = forward.HeartModel(model.patient, saved(tmp_path / "tree.vtk", points, lines))
    even = {f"{name}_ms": 1 for name in ("septal", "anterior", "posterior", "right")}
    record = USUAL.replace(c_lv=1000, c_rv=1000, strand_ratio=3, twig_ms=0, **even)
    sites = own.simulate(record).conduction.sites
    lengths = np.linalg.norm(points[lines[:, 0]] - points[lines[:, 1]], axis=1)
    # A plane front moves at 1.087 √D m/s.
    ways_ms = np.sort([lengths[1] + lengths[4], lengths[1] + lengths[2], lengths[3]]) / (3 * 1.087)
    np.testing.assert_allclose([site.onset_ms for site in sites], ways_ms - ways_ms[0], atol=0.1)
    never = {"lv_entry_ms": 300, "rv_entry_ms": 300}
    for block, left in (("left_block_ms", ["rv"]), ("right_block_ms", ["lv", "lv"])):
        beat = own.simulate(record.replace(**{block: math.inf}, **never))
        assert [site.ventricle for site in beat.conduction.sites] == left


def test_separate_trees_and_repeated_points_are_joined(model, tree, tmp_path):
    points, lines = tree
    whole = saved(tmp_path / "whole.vtu", points, lines)
    loose = saved(
        tmp_path / "loose.vtu", points[lines.ravel()], np.arange(lines.size).reshape(-1, 2)
    )
    two = saved(
        tmp_path / "two.vtu", np.vstack([points[1] + 0.01, points[1:]]), [(0, 4), *lines[[1, 2, 4]]]
    )
    first, *others = (
        forward.HeartModel(model.patient, each).simulate(USUAL) for each in (whole, loose, two)
    )
    for other in others:
        np.testing.assert_allclose(other.activation_ms, first.activation_ms, atol=0.5)


def test_a_net_that_cannot_be_used_is_explained(model, tree, tmp_path):
    points, lines = tree
    meshio.write_points_cells(tmp_path / "surface.vtu", points, [("triangle", [(0, 2, 3)])])
    (tmp_path / "text.vtp").write_text("not a mesh")
    scattered = points[[0, 3]].repeat(5, axis=0) + np.arange(10)[:, None]
    cases = {
        "not made of lines": tmp_path / "surface.vtu",
        "damaged": tmp_path / "text.vtp",
        "no such file": tmp_path / "absent.vtu",
        "LPS in mm": saved(tmp_path / "metres.vtu", points / 1000 + 200, lines),
        "5 pieces": saved(tmp_path / "bits.vtu", scattered, np.arange(10).reshape(-1, 2)),
        "0 junctions": saved(tmp_path / "none.vtu", points, lines, junction=np.zeros(6)),
        "Rename the array": saved(tmp_path / "ids.vtu", points, lines, branch=np.arange(10.0, 16)),
    }
    for words, path in cases.items():
        with pytest.raises(InputError, match=words):
            forward.HeartModel(model.patient, path)
    with pytest.raises(InputError, match=r"ends in \.vtu"):
        model.write_net(tmp_path / "net.csv")
