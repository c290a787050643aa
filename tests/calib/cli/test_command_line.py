"""The commands, their JSON keys, their files and their refusals."""

import json
import shutil
import subprocess
import sys

import numpy as np
import pydicom.examples
import pytest

import calib
from tests.helpers import label_maps
from tests.helpers.commands import BEAT, COARSE, read_vti, records, run


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo") / "new"
    return folder, records("demo", "--out", folder)[0]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    labels, affine = label_maps.short_axis_stack()
    label_maps.save(folder / "heart.nii.gz", labels, affine)
    label_maps.save(folder / "empty.nii.gz", 0 * labels, affine)
    header = "time_ms,I,II,III,aVR,aVL,aVF,V1,V2,V3,V4,V5,V6\n"
    (folder / "flat.csv").write_text(header + "".join(f"{t}{',0' * 12}\n" for t in range(800)))
    (folder / "sweep.csv").write_text("c_rv;c_lv;c_myo\n3000;3000;500\n600;3000;500,5\n")
    (folder / "negative.csv").write_text("c_myo,c_lv,c_rv\n500,3000,3000\n500,-1,3000\n")
    (folder / "broken.csv").write_text("c_myo,c_lv,c_rv\n500,3000,3000\n#DIV/0!,3000,3000\n")
    return folder


def test_the_demo_has_every_key_of_the_contract(demo):
    folder, result = demo
    assert json.loads((folder / "result.json").read_text()) == result
    assert (result["status"], result["method"]) == ("ok", "waveform")
    for key in ("diffusivity_mm2_s", "velocity_m_s"):
        assert list(result[key]) == list(result["regression"]) == ["myo", "lv", "rv"]
        assert all(each["low"] <= each["value"] <= each["high"] for each in result[key].values())
    speed = 1.087 * np.sqrt(result["diffusivity_mm2_s"]["myo"]["value"] / 1000)
    assert result["velocity_m_s"]["myo"]["value"] == pytest.approx(speed, rel=1e-3)
    # The recording device gave 75 ms and 52°.
    assert result["measured"] == pytest.approx({"qrs_ms": 75, "axis_deg": 52}, abs=6)
    assert result["device"] == {"qrs_ms": 75, "axis_deg": 52}
    assert result["simulated"] == pytest.approx(result["measured"], abs=10)
    assert 0.9 < result["lead_correlation"] <= 1
    assert abs(result["lv_delay_ms"]) < 20
    assert {site["ventricle"] for site in result["sites"]} == {"lv", "rv"}
    assert len(result["sites"]) > 20, "the junctions of a conduction system"
    assert 4 <= result["simulations"] <= 13
    assert list(result["gains"]) == ["limb", "chest"]


def test_a_waveform_fit_replays_with_its_pose(demo, tmp_path):
    folder, result = demo
    (beat,) = records("simulate", "--from", folder, "--out", tmp_path)
    assert beat["lv_delay_ms"] == pytest.approx(result["lv_delay_ms"])
    assert (tmp_path / "ecg.csv").read_text() == (folder / "ecg.csv").read_text()
    (other,) = records("simulate", "--from", folder, "--tissue", "eikonal", "--full-beat")
    assert other["qrs_ms"] == pytest.approx(beat["qrs_ms"], abs=10)


@pytest.mark.slow
def test_a_catheter_map_is_read_in_the_frame_of_the_activation_map(tmp_path):
    records("simulate", *BEAT, "--out", tmp_path / "beat")
    rows = np.column_stack(read_vti(tmp_path / "beat" / "activation.vti", "activation_ms"))[::200]
    np.savetxt(tmp_path / "map.csv", rows, delimiter=",", header="x,y,z,time_ms", comments="")
    (result,) = records(
        "calibrate", "--activation-times", tmp_path / "map.csv", "--out", tmp_path / "fit"
    )
    assert result["measured"] == {"qrs_ms": None, "axis_deg": None}
    assert result["map_fit"]["rms_ms"] < 2.5 and result["status"] == "ok"
    assert result["velocity_m_s"]["myo"]["value"] == pytest.approx(0.77, rel=0.1)


def test_the_demos_ecgs_read_back(demo):
    folder, result = demo
    simulated, measured = records("measure", folder / "ecg.csv", folder / "measured.csv")
    for again, key in ((simulated, "simulated"), (measured, "measured")):
        assert {name: again[name] for name in result[key]} == pytest.approx(result[key], abs=1.5)
        assert not again["warnings"]
        assert abs(calib.measure(calib.read_ecg(again["file"])).onset_ms) < 1


def test_the_activation_map_starts_at_the_sites(demo):
    folder, result = demo
    centres, times = read_vti(folder / "activation.vti", "activation_ms")
    for site in result["sites"]:
        nearest = np.linalg.norm(centres - site["position_mm"], axis=1).argmin()
        assert times[nearest] <= site["onset_ms"] + 0.06
    first = np.linalg.norm(centres[times == 0] - result["sites"][0]["position_mm"], axis=1)
    assert first.min() < 2
    assert read_vti(folder / "activation.vti", "activation_sd_ms")[1].min() > 0


def test_no_identifier_reaches_an_output(demo):
    source = pydicom.examples.waveform
    for path in demo[0].iterdir():
        content = path.read_bytes()
        assert source.PatientID.encode() not in content
        assert source.PatientBirthDate.encode() not in content


def test_a_calibration_replays_from_its_folder_alone(inputs, tmp_path):
    heart = shutil.copy(inputs / "heart.nii.gz", tmp_path)
    (result,) = records(
        "calibrate", "--qrs", 150, "--axis", -30, "--heart", heart, *COARSE, "--out", tmp_path / "a"
    )
    assert result["measured"] == {"qrs_ms": 150, "axis_deg": -30}
    assert result["lead_correlation"] is None
    assert any("1.5 mm grid" in text for text in result["warnings"])
    (tmp_path / "heart.nii.gz").unlink()
    (beat,) = records("simulate", "--from", tmp_path / "a", "--out", tmp_path / "b")
    assert beat["qrs_ms"] == pytest.approx(result["simulated"]["qrs_ms"], abs=0.01)
    first, second = (calib.read_ecg(tmp_path / name / "ecg.csv") for name in "ab")
    np.testing.assert_allclose(first, second, atol=1e-4)


def test_a_sweep_equals_its_single_beats(inputs, tmp_path):
    first, second = records("simulate", "--sweep", inputs / "sweep.csv", *COARSE, "--out", tmp_path)
    assert first == records("simulate", *BEAT, *COARSE, "--threads", 1)[0]
    assert (second["c_myo"], second["c_rv"]) == (500.5, 600)
    assert second["activation_ms"] > first["activation_ms"] + 20
    _, times = read_vti(tmp_path / "2" / "activation.vti", "activation_ms")
    assert times.max() == pytest.approx(second["activation_ms"])


def test_a_bad_file_among_several_does_not_stop_the_rest(inputs, tmp_path):
    files = (inputs / "empty.nii.gz", inputs / "heart.nii.gz")
    bad, good = records("anatomy", *files, *COARSE, "--out", tmp_path, exit_code=2)
    assert bad["file"] == str(files[0]) and "no ventricles" in bad["error"]
    assert good["pose"] == "atlas"
    assert good["lv_cavity_ml"] == pytest.approx(130, rel=0.06)
    assert good["myocardium_ml"] > 100 and good["rv_cavity_ml"] > 80
    assert len(read_vti(tmp_path / "2" / "anatomy.vti", "domain")[1]) == good["nodes"]


@pytest.mark.slow
def test_generate_train_evaluate_and_use_a_model(tmp_path):
    recipe, rows, model = (tmp_path / name for name in ("recipe.toml", "set.nc", "model.nc"))
    recipe.write_text("preset = 'paper'\nhearts = 3\nsimulations = 90\nspacing_mm = 3")
    assert records("generate", recipe, "--out", rows, "--workers", 2)[0]["rows"] == 90
    records("train", rows, "--regressor", "polynomial", "--out", model)
    assert records("evaluate", rows)[0]["error_percent_of_sd"]["rv"] < 90
    target = ("--qrs", 75, "--axis", -170, "--preset", "paper", *COARSE)
    (result,) = records("calibrate", *target, "--model", model)
    assert result["provenance"]["model_recipe"]["simulations"] == 90
    assert run("train", rows, "--out", rows).exit_code == 2
    assert calib.read_training_set(rows).sizes["row"] == 90


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("calibrate --ecg missing.dcm", "missing.dcm: no such file"),
        ("calibrate --qrs 90 --axis 0 --heart missing.nii", "missing.nii: no such file"),
        ("calibrate --qrs 90 --axis 0 --heart empty.nii.gz", "empty.nii.gz has no ventricles"),
        ("calibrate --ecg flat.csv --spacing 4", "flat"),
        ("calibrate --qrs 90", "--axis"),
        ("calibrate --qrs 0.09 --axis 0", "20 to 400 ms"),
        ("calibrate --qrs 90 --axis nan", "-180 to 180"),
        ("calibrate --qrs 90 --axis 0 --ecg flat.csv", "two targets"),
        ("calibrate --qrs 90 --axis 0 --method magic", "'magic' is not one of 'auto'"),
        ("calibrate --qrs 90 --axis 0 --model flat.csv", "not a model"),
        ("calibrate --qrs 90 --axis 0 --spacing 0.01", "--spacing"),
        ("calibrate --qrs 90 --axis 0 --out flat.csv/x", "flat.csv is not a folder"),
        ("simulate --c-myo -400 --c-lv 4000 --c-rv 4000", "c_myo is -400"),
        ("simulate --c-myo 400", "--c-lv"),
        ("simulate --sweep negative.csv", "negative.csv, row 2"),
        ("simulate --sweep broken.csv", "#DIV/0!"),
        ("simulate --from .", "result.json"),
        ("anatomy heart.nii.gz --labels lv:3", "lv=3,myo=2,rv=1"),
    ],
)
def test_bad_input_gets_one_message_and_exit_2(inputs, monkeypatch, arguments, message):
    monkeypatch.chdir(inputs)
    result = run(*arguments.split())
    assert (result.exit_code, result.stdout) == (2, "")
    (line,) = result.stderr.splitlines()
    assert message in line


def test_out_replaces_an_earlier_result_but_never_a_users_file(demo, tmp_path):
    (tmp_path / "ecg.csv").write_text("mine")
    assert run("demo", "--out", tmp_path).exit_code == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]

    earlier = shutil.copytree(demo[0], tmp_path / "earlier")
    assert run("simulate", *BEAT, *COARSE, "--out", earlier).exit_code == 2
    result = run("calibrate", "--qrs", 110, "--axis", 50, *COARSE, "--out", earlier)
    assert "measured 110 ms" in result.stdout
    assert "measured 110 ms" in (earlier / "report.html").read_text(encoding="utf-8")
    gone = [path.name for path in demo[0].iterdir() if not (earlier / path.name).exists()]
    assert sorted(gone) == ["measured.csv", "samples.nc", "uncalibrated.nc"]


def test_measuring_loads_no_solver(demo):
    program = (
        "import sys; from calib.cli.main import app;"
        "app(['measure', sys.argv[1]], standalone_mode=False);"
        "sys.exit(any(name in sys.modules for name in ('jax', 'numba', 'sklearn', 'scipy.signal')))"
    )
    subprocess.run([sys.executable, "-c", program, demo[0] / "ecg.csv"], check=True)
