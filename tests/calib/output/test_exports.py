"""Every export, read back by code that did not write it."""

import json
import shutil

import nibabel
import numpy as np
import pytest
import SimpleITK
from matplotlib.image import imread
from scipy.spatial import KDTree
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkFiltersCore import vtkCellCenters
from vtkmodules.vtkIOXML import vtkXMLImageDataReader

import calib
import forward
from calib.output.exports.nifti import write_nifti
from calib.output.exports.opencarp_settings import conductivity_s_m
from tests.helpers import label_maps
from tests.helpers.commands import COARSE, records, run
from tests.helpers.folders import rewrite_result
from tests.helpers.opencarp_files import read_settings


def read_with_vtk(path):
    """The centres of the muscle's cells, and their arrays."""
    reader, centres = vtkXMLImageDataReader(), vtkCellCenters()
    reader.SetFileName(str(path))
    centres.SetInputConnection(reader.GetOutputPort())
    centres.Update()
    data = centres.GetOutput().GetPointData()
    arrays = {
        data.GetArrayName(index): vtk_to_numpy(data.GetArray(index))
        for index in range(data.GetNumberOfArrays())
    }
    muscle = np.isfinite(arrays["domain"])
    points = vtk_to_numpy(centres.GetOutput().GetPoints().GetData())
    return points[muscle], {name: values[muscle] for name, values in arrays.items()}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """An exported calibration of a mirrored stack with one slice far out of line."""
    folder, shifts = tmp_path_factory.mktemp("exported"), np.zeros((8, 2))
    shifts[4] = 12, -9
    label_maps.save(folder / "heart.nii", *label_maps.short_axis_stack(shifts, mirrored=True))
    target = ("--qrs", 100, "--axis", 40, "--heart", folder / "heart.nii", *COARSE)
    records("calibrate", *target, "--out", folder)
    (listed,) = records("export", folder)
    assert {*listed["files"], str(folder / "export/export.json")} == set(
        map(str, (folder / "export").iterdir())
    )
    return folder


def test_itk_finds_the_images_on_the_inputs_own_voxels(folder):
    names = ("heart.nii", "export/regions.nii.gz", "export/activation_ms.nii.gz")
    images = [SimpleITK.ReadImage(folder / name) for name in names]
    for image in images[1:]:
        for get in ("GetSize", "GetOrigin", "GetSpacing", "GetDirection"):
            assert getattr(image, get)() == pytest.approx(getattr(images[0], get)())
    labels, regions, times = map(SimpleITK.GetArrayFromImage, images)
    for layer in range(1, 8):
        assert np.mean(regions[layer][labels[layer] == 2] > 0) > 0.9
        assert np.mean(regions[layer][np.isin(labels[layer], (1, 3))] > 0) < 0.03
    simulated = read_with_vtk(folder / "activation.vti")[1]["activation_ms"]
    assert np.isin(times[regions > 0], simulated).all()
    assert times[regions > 0].mean() == pytest.approx(simulated.mean(), rel=0.05)


def test_a_heart_from_no_image_is_written_in_the_patients_frame(tmp_path, coarse_patient):
    heart = coarse_patient.heart
    write_nifti(heart, {tmp_path / "n.nii.gz": np.arange(1, heart.nodes + 1, dtype=np.int32)})
    image = SimpleITK.ReadImage(tmp_path / "n.nii.gz")
    for node in range(0, heart.nodes, 97):
        place = heart.to_patient(heart.points[node])
        assert image[image.TransformPhysicalPointToIndex(place.tolist())] == node + 1


def test_the_wfdb_record_holds_the_simulated_ecg(folder):
    record, *signals = (
        line.split() for line in (folder / "export/ecg.hea").read_text().splitlines()[:13]
    )
    expected = np.genfromtxt(folder / "ecg.csv", delimiter=",", names=True)
    assert record == ["ecg", "12", "1000", str(len(expected))]
    counts = np.fromfile(folder / "export/ecg.dat", "<i2").reshape(-1, 12)
    for column, (name, kind, gain, *_, lead) in zip(counts.T, signals, strict=True):
        assert (name, kind, gain) == ("ecg.dat", "16", "1000.0(0)/mV")
        np.testing.assert_allclose(column / 1000, expected[lead], atol=6e-4)
    again = calib.measure(calib.read_ecg(folder / "export/ecg.hea"))
    assert again.qrs_ms == pytest.approx(100, abs=4)


def test_the_opencarp_model_is_the_calibrated_heart(folder):
    out, (patient, conduction) = folder / "export", calib.read_calibrated(folder)
    heart = patient.heart
    points, fibres = (np.loadtxt(out / f"heart.{end}", skiprows=1) for end in ("pts", "lon"))
    table = np.loadtxt(out / "heart.elem", int, skiprows=1, usecols=range(1, 6))
    counts = [(out / f"heart.{end}").read_text()[:20].split()[0] for end in ("pts", "elem", "lon")]
    assert counts == [str(len(points)), str(len(table)), "1"]
    corners = points[table[:, :4]] / 1000
    volumes = np.linalg.det(corners[:, 1:] - corners[:, :1]) / 6
    assert volumes.min() > 0 and volumes.sum() / 1000 == pytest.approx(heart.myocardium_ml, 1e-4)
    node = KDTree(heart.to_patient(heart.points)).query(corners.mean(axis=1))[1]
    np.testing.assert_array_equal(table[:, 4], heart.domains[node] + 1)
    np.testing.assert_allclose(fibres @ heart.pose[:3, :3], heart.fibres[node], atol=1e-4)

    targets, result = (
        json.loads(p.read_text()) for p in (out / "targets.json", folder / "result.json")
    )
    for region, domain in zip(targets["regions"], ("myo", "lv", "rv", "lv", "rv"), strict=True):
        assert region["velocity_along_m_s"] == pytest.approx(
            result["velocity_m_s"][domain]["value"]
        )
        assert region["velocity_across_m_s"] == pytest.approx(region["velocity_along_m_s"] / 2)
    for written, site in zip(targets["sites"], conduction.sites, strict=True):
        count, domain, *vertices = (out / written["file"]).read_text().split()
        assert (int(count), domain, written["onset_ms"]) == (len(vertices), "intra", site.onset_ms)
        apart = np.linalg.norm(points[np.array(vertices, int)] / 1000 - site.position_mm, axis=1)
        assert apart.max() < 12

    again = forward.read_heart(out / "heart.elem", spacing_mm=3)
    np.testing.assert_allclose(again.cavities_ml, heart.cavities_ml, rtol=0.08)
    assert any("own fibres" in text for text in again.warnings)


def test_an_export_replaces_an_earlier_one_but_never_a_users_file(folder, tmp_path):
    (tmp_path / "ecg.hea").write_text("mine")
    assert "ecg.hea exists" in run("export", folder, "--format", "wfdb", "--out", tmp_path).stderr
    for _ in range(2):
        records("export", folder, "--format", "nifti", "--out", tmp_path)
    assert (tmp_path / "ecg.hea").read_text() == "mine" and len(list(tmp_path.iterdir())) == 4
    assert run("export", folder, "--format", "stl").exit_code == 2
    assert run("export", tmp_path).exit_code == 2


def test_the_anatomy_opens_in_vtk_and_has_a_picture(folder, tmp_path):
    records("anatomy", folder / "heart.nii", *COARSE, "--out", tmp_path)
    heart = calib.read_calibrated(folder)[0].heart
    points, arrays = read_with_vtk(tmp_path / "anatomy.vti")
    distance, node = KDTree(heart.to_patient(heart.points)).query(points)
    assert len(points) == heart.nodes and distance.max() < 1e-3
    np.testing.assert_allclose(arrays["fibre"] @ heart.pose[:3, :3], heart.fibres[node], atol=1e-5)
    np.testing.assert_allclose(arrays["apicobasal"], heart.apicobasal[node], atol=1e-5)
    # The RV's blue is in the cuts above and in the torso below.
    blue = np.abs(imread(tmp_path / "anatomy.png")[..., :3] - [0, 0.447, 0.698]).max(axis=2) < 0.01
    assert all(half.sum() > 1000 for half in np.array_split(blue, 2))


def test_the_opencarp_mesh_carries_its_times_and_its_way_to_the_image(folder):
    out, (patient, _) = folder / "export", calib.read_calibrated(folder)
    points, times = np.loadtxt(out / "heart.pts", skiprows=1), np.loadtxt(out / "activation_ms.dat")
    to_voxels = np.array(json.loads((out / "targets.json").read_text())["to_voxels"])
    image = nibabel.load(out / "activation_ms.nii.gz").get_fdata()
    voxels = np.argwhere(np.isfinite(image))
    places = nibabel.affines.apply_affine(np.linalg.inv(to_voxels), voxels)
    apart, vertex = KDTree(points).query(places)
    assert np.median(apart) < 1000 * patient.heart.spacing_mm
    assert np.median(np.abs(times[vertex] - image[tuple(voxels.T)])) < 3


def test_the_parameter_file_has_niederers_conductivity(folder):
    # Their slab's front runs along the fibre at about 0.62 m/s, with 0.1334 S/m.
    assert conductivity_s_m(0.62) == pytest.approx(0.1334, rel=0.05)
    out = folder / "export"
    settings = read_settings(out / "heart.par")
    targets = json.loads((out / "targets.json").read_text())
    assert settings["num_gregions"] == "5"
    for at, region in enumerate(targets["regions"]):
        assert int(settings[f"gregion[{at}].ID[0]"]) == region["tag"]
        for axis, way in zip("ltn", ("along", "across", "across"), strict=True):
            inner, outer = (float(settings[f"gregion[{at}].g_{side}{axis}"]) for side in "ie")
            wanted = conductivity_s_m(region[f"velocity_{way}_m_s"])
            assert inner * outer / (inner + outer) == pytest.approx(wanted, rel=1e-3)


@pytest.mark.parametrize("words", [["export"], ["simulate", "--from"], ["resolution", "--from"]])
def test_whatever_builds_on_a_bad_fit_says_so(words, folder, tmp_path):
    bad = shutil.copytree(folder, tmp_path / "bad")
    for status in ("ok", "poor_fit"):
        rewrite_result(bad, status=status)
        said = " ".join(records(*words, bad)[0]["warnings"])
        assert ("status is" in said) == ("Do not use" in said) == (status != "ok")
