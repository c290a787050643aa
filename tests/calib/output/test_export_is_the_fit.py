"""What is exported or replayed is the fitted beat, or says how it differs."""

import json
import shutil
from collections import defaultdict
from dataclasses import replace

import numpy as np
import pytest
import wfdb
from scipy.spatial import KDTree

import calib
import forward
from calib.output.exports import differences
from calib.output.exports.opencarp import write_opencarp
from calib.output.exports.opencarp_settings import conductivity_s_m
from calib.output.vti import read_vti
from forward.cells.mitchell_schaeffer import plane_wave_speed
from forward.tissue.pacing import septal_sites, stimulus_onsets
from tests.helpers.commands import BEAT, records, run
from tests.helpers.folders import rewrite_result
from tests.helpers.opencarp_files import read_set_up, read_settings, run_in_lattice, split_elements
from tests.helpers.places import ROOT, STORED_FILES

FITTED, EARLIER = STORED_FILES / "whole-beat-1", STORED_FILES / "calibration-1"
GAINS = json.loads((FITTED / "result.json").read_text("utf-8"))["gains"]


def exported_beat(folder, patient):
    """The onsets and activation times (n,) of the set-up in `folder`, in ms."""
    sigma, fibres, onsets = read_set_up(folder, patient.heart)
    np.testing.assert_allclose(sigma[:, 1], sigma[:, 0] / 4, rtol=1e-4)
    diffusivity = sigma[:, 0] / conductivity_s_m(plane_wave_speed(1))
    return onsets, run_in_lattice(patient, diffusivity, fibres, onsets)


@pytest.mark.parametrize("folder", [FITTED, EARLIER], ids=lambda path: path.name)
def test_the_opencarp_set_up_gives_the_times_that_the_fit_stored(folder, tmp_path):
    calib.export_calibration(folder, tmp_path, "opencarp")
    patient, conduction = calib.read_calibrated(folder)
    onsets, times = exported_beat(tmp_path, patient)
    np.testing.assert_array_equal(onsets, stimulus_onsets(patient.heart, conduction.sites))
    stored = read_vti(patient.heart, folder / "activation.vti")["activation_ms"]
    # Another processor may round a node's crossing into the next step.
    np.testing.assert_allclose(times, stored, atol=0.2)


@pytest.mark.parametrize("kind", ["overlapping", "septal"])
def test_it_holds_on_a_finer_mesh_with_uneven_scar_and_any_sites(kind, tmp_path, monkeypatch):
    patient = forward.make_patient(forward.make_heart(spacing_mm=2.5))
    heart, first = patient.heart, patient.sites[0]
    apart = np.linalg.norm(heart.points - heart.points[heart.nodes // 2], axis=1)
    heart = replace(heart, diffusivity_scale=np.clip(apart / 25, 0.4, 1))
    patient = replace(patient, heart=heart)
    focus = tuple(heart.to_patient(heart.points[heart.nodes // 3]).tolist())
    sites = {
        "overlapping": (
            replace(first, onset_ms=3.249, radius_mm=9.0),
            *patient.sites,
            replace(first, onset_ms=20.0, radius_mm=3.0),  # which is left with no node
            forward.Site("lv", focus, 6.251, 4.0, in_muscle=True),
        ),
        "septal": septal_sites(heart),
    }[kind]
    conduction = forward.Conduction(400, 3000, 2000, sites)
    ours = forward.simulate(patient, conduction, backend="cpu").activation_ms
    (model := tmp_path / "model").mkdir()
    write_opencarp(heart, conduction, ours, {"status": "ok", "doubts": []}, model)

    wanted, settings = stimulus_onsets(heart, sites), read_settings(model / "heart.par")
    vertices = heart.from_patient(np.loadtxt(model / "heart.pts", skiprows=1) / 1000)
    listed = defaultdict(set)
    for at in range(int(settings["num_stim"])):
        own = np.loadtxt(model / settings[f"stim[{at}].elec.vtx_file"], int, skiprows=2)
        listed[float(settings[f"stim[{at}].ptcl.start"])] |= set(own)
    assert set(listed) == set(wanted) - {np.inf}
    for onset, found in listed.items():
        apart = KDTree(heart.points[wanted == onset]).query(vertices, p=np.inf)[0]
        assert found == set(np.flatnonzero(apart < 0.51 * heart.spacing_mm))

    # Those corners may enclose a further voxel, which the manual's lines spare on a finer mesh.
    split_elements(model, tmp_path / "fine")
    monkeypatch.chdir(tmp_path)
    page = (ROOT / "docs/how-to/opencarp.md").read_text("utf-8")
    exec(page.split("```python")[1].split("```")[0], {})
    onsets, times = exported_beat(tmp_path / "fine", patient)
    np.testing.assert_array_equal(onsets, wanted)
    np.testing.assert_allclose(times, ours, atol=0.01)


def test_an_export_of_the_published_scheme_says_that_its_speeds_differ(monkeypatch):
    patient, conduction = calib.read_calibrated(EARLIER)
    assert differences.differences(EARLIER, ["opencarp"]) == []
    paper = replace(patient, preset=replace(patient.preset, scheme="published"))
    monkeypatch.setattr(differences, "read_calibrated", lambda _: (paper, conduction))
    assert "will not repeat" in differences.differences(EARLIER, ["opencarp"])[0]


def test_a_replay_has_the_gains_or_says_that_it_lacks_them(tmp_path):
    (plain,) = records("simulate", "--from", FITTED, "--out", tmp_path / "plain")
    (gained,) = records("simulate", "--from", FITTED, "--with-gains", "--out", tmp_path / "gained")
    assert plain["gains"] == gained["gains"] == GAINS
    (said,) = set(plain["warnings"]) - set(gained["warnings"])
    assert f"chest leads by {GAINS['chest']:.3g}" in said and "--with-gains" in said
    without, scaled = (calib.read_ecg(tmp_path / name / "ecg.csv") for name in ("plain", "gained"))
    for lead, group in (("II", "limb"), ("aVF", "limb"), ("V1", "chest"), ("V4", "chest")):
        expected = GAINS[group] * without.sel(lead=lead)
        np.testing.assert_allclose(scaled.sel(lead=lead), expected, atol=2e-4)


def test_gains_are_refused_where_they_would_do_nothing(tmp_path):
    out, bare = ("--out", tmp_path / "out"), shutil.copytree(EARLIER, tmp_path / "bare")
    json.loads((bare / "result.json").read_text("utf-8"))
    rewrite_result(bare, gains=None)
    for flags in ((*BEAT, *out), ("--from", FITTED), ("--from", bare, *out)):
        done = run("simulate", "--with-gains", *flags)
        assert done.exit_code == 2 and "--with-gains" in done.stderr
    assert not (tmp_path / "out").exists()


def test_the_wfdb_record_says_that_it_lacks_the_gains(tmp_path):
    (listed,) = records("export", FITTED, "--format", "wfdb", "--out", tmp_path)
    for sentences in (listed["warnings"], wfdb.rdheader(tmp_path / "ecg").comments):
        assert f"limb leads by {GAINS['limb']:.3g}" in " ".join(sentences)
    assert calib.read_ecg(tmp_path / "ecg.hea").lead.size == 12
