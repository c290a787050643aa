"""Several beats of one person: one heart makes them all, and every sample can be run."""

import json
import shutil

import numpy as np
import pytest
from scipy.spatial import KDTree

import calib
import forward
from calib.inverse.verdict import beat_correlation
from calib.output.vti import read_vti
from experiments.posterior.fits import lead_correlation
from tests.helpers.commands import COARSE, records, run
from tests.helpers.places import STORED_FILES


@pytest.fixture(scope="module")
def person(coarse_patient):
    """A slow heart in a turned chest: its model, its record and a place in its lateral wall."""
    heart = coarse_patient.heart
    record = calib.Population().typical.replace(c_myo=560, c_lv=1000, turn_z_deg=-8, gain_v2=1.4)
    place = heart.to_patient(heart.points[(heart.points @ [-1, 0, 0.3]).argmax()]).round()
    return forward.HeartModel(coarse_patient), record, tuple(place.tolist())


def ecg_of(person, at="atria"):
    return person[0].simulate(person[1].replace(stimuli=[forward.Stimulus(at)])).ecg


@pytest.fixture(scope="module")
def fitted(coarse_patient, person):
    shares = []
    beats = [
        calib.Beat(ecg_of(person, person[2])),
        calib.Beat(ecg_of(person, "rv_apex"), paced_at="rv"),
    ]
    result = calib.calibrate(ecg_of(person), coarse_patient, beats=beats, progress=shares.append)
    assert sum(shares) == pytest.approx(1)
    return result


@pytest.fixture(scope="module")
def folder(fitted, tmp_path_factory):
    fitted.save(saved := tmp_path_factory.mktemp("beats"))
    return saved


def test_wide_beats_narrow_the_muscle_and_find_the_focus(coarse_patient, person, fitted):
    alone, both = (
        x.diffusivity_mm2_s["myo"]
        for x in (calib.calibrate(ecg_of(person), coarse_patient), fitted)
    )
    assert both.low < person[1]["c_myo"] < both.high
    assert np.log(both.high / both.low) < 0.75 * np.log(alone.high / alone.low)
    assert [beat.pattern for beat in fitted.beats] == ["normal", "focal", "focal"]
    origin = fitted.beats[1].origin
    assert np.linalg.norm(np.subtract(origin.position_mm, person[2])) < origin.radius_mm < 20
    assert fitted.origin is None
    for number, beat in enumerate(fitted.beats):
        hearts = [fitted.samples.record(sample, number) for sample in range(1, 9)]
        again = [calib.measure(each.ecg).qrs_ms for each in fitted.samples.model.sweep(hearts)]
        assert np.median(again) == pytest.approx(beat.measured.qrs_ms, abs=5)


@pytest.mark.slow
def test_the_lattice_replays_every_beat_of_one_heart(patient, person):
    """On the usual grid, since a wave through slow muscle lags on a coarse one."""
    person = forward.HeartModel(patient), *person[1:]
    beats = [calib.Beat(ecg_of(person, at)) for at in (person[2], "rv_apex")]
    result = calib.calibrate(ecg_of(person), patient, beats=beats)
    assert (result.status, result.warnings) == ("ok", ())


def test_each_sample_is_one_heart_that_makes_every_beat(fitted):
    samples = fitted.samples
    assert len(samples) >= 50
    for number, beat in enumerate(fitted.beats):
        hearts = [samples.record(at, number) for at in range(1, 12)]
        assert [x.person for x in hearts] == [samples.record(at).person for at in range(1, 12)]
        ecgs = [each.ecg for each in samples.model.sweep(hearts)]
        assert np.median([lead_correlation(beat.measured, each) for each in ecgs]) > 0.9
        sizes = [float(np.ptp(x.values[6:], axis=1).sum()) for x in (beat.measured.beat, *ecgs)]
        assert np.median(sizes[1:]) == pytest.approx(sizes[0], rel=0.15)


def test_what_is_reported_is_read_off_the_samples(fitted):
    samples = fitted.samples
    beats = list(samples.model.sweep(map(samples.record, range(len(samples)))))
    maps, myo = np.array([each.activation_ms for each in beats]), fitted.diffusivity_mm2_s["myo"]
    np.testing.assert_allclose(fitted.activation_mean_ms, maps.mean(axis=0), atol=0.1)
    values = np.array([each.conduction.c_myo for each in beats])
    assert myo.value == values[0] == pytest.approx(np.median(values), rel=0.05)
    assert np.mean((myo.low < values) & (values < myo.high)) == pytest.approx(0.9, abs=0.025)
    central = samples.model.simulate(samples.record(), tissue="lattice")
    np.testing.assert_allclose(central.activation_ms, fitted.simulation.activation_ms, atol=0.01)


def test_the_heart_predicts_a_beat_that_it_was_not_given(person, fitted):
    at, typical = "rv_outflow_free_wall", calib.Population().typical
    true = calib.measure(ecg_of(person, at))
    # The central sample makes up for the lattice, which is slow at 3 mm, so the others are paced.
    hearts = typical, *map(fitted.samples.record, range(1, 32))
    beats = person[0].sweep(x.replace(stimuli=[forward.Stimulus(at)]) for x in hearts)
    usual, *ours = (calib.measure(each.ecg) for each in beats)
    error_ms = np.median([each.qrs_ms for each in ours]) - true.qrs_ms
    assert abs(error_ms) < abs(usual.qrs_ms - true.qrs_ms) / 2
    assert np.median([beat_correlation(true.beat, x.beat, true.qrs_ms) for x in ours]) > 0.85


def test_the_folder_has_each_beat_and_replays_any_sample(fitted, folder, tmp_path):
    stored, samples = json.loads((folder / "result.json").read_text()), calib.read_samples(folder)
    assert stored["beats"][0]["lead_correlation"] == stored["lead_correlation"]
    for number in (1, 2):
        own, beat = folder / "beats" / str(number), stored["beats"][number]
        pair = [calib.read_ecg(own / name) for name in ("measured.csv", "ecg.csv")]
        found = beat_correlation(*pair, beat["measured"]["qrs_ms"])
        assert found == pytest.approx(beat["lead_correlation"], abs=0.002)
        assert samples.record(7, number) == fitted.samples.record(7, number)
    (replayed,) = records(
        "simulate", "--from", folder, "--sample", 7, "--beat", 1, "--out", tmp_path
    )
    direct = fitted.samples.model.simulate(fitted.samples.record(7, 1), tissue="lattice")
    assert replayed["c_myo"] == direct.conduction.c_myo and replayed["gains"] is None
    times = read_vti(fitted.patient.heart, tmp_path / "activation.vti")["activation_ms"]
    np.testing.assert_allclose(times, direct.activation_ms, atol=0.11)
    written = calib.read_ecg(tmp_path / "ecg.csv")
    np.testing.assert_allclose(written, calib.measure(direct.ecg).beat, atol=0.02)
    assert "<h3>Beat 2</h3>" in (folder / "report.html").read_text()


@pytest.mark.slow
def test_a_replay_can_be_changed_and_paced(fitted, folder):
    plain, slower, blocked, paced = (
        records("simulate", "--from", folder, *flags)[0]
        for flags in ((), ("--c-myo", 400), ("--block", "left"), ("--site", "rv-apex"))
    )
    assert plain["qrs_ms"] == fitted.simulated.qrs_ms < slower["qrs_ms"]
    assert (slower["c_myo"], slower["c_lv"]) == (400, plain["c_lv"])
    assert blocked["lv_delay_ms"] > plain["lv_delay_ms"] + 30
    assert paced["qrs_ms"] == pytest.approx(fitted.beats[2].measured.qrs_ms, abs=15)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (("--sample", 96), "sample is 96"),
        (("--beat", 3), "beat is 3"),
        (("--block", "his"), "--block"),
        (("--from", STORED_FILES / "whole-beat-1", "--sample", 0), "Calibrate again"),
    ],
)
def test_a_sample_that_is_not_there_is_refused(folder, flags, message):
    done = run("simulate", "--from", folder, *flags)
    assert done.exit_code == 2 and message in done.stderr


def test_saving_again_removes_our_beats_and_never_a_users(fitted, folder, tmp_path, monkeypatch):
    monkeypatch.setattr("calib.output.pages.report.render_page", lambda result: "")
    again = shutil.copytree(folder, tmp_path / "again")
    (mine := again / "beats" / "2" / "notes.txt").write_text("mine")
    calib.calibrate(heart=fitted.samples.patient, qrs_ms=100, axis_deg=40).save(again)
    assert list((again / "beats").rglob("*")) == [mine.parent, mine]
    (mine := mine.with_name("ecg.csv")).write_text("mine")
    with pytest.raises(forward.InputError, match="not from an earlier run"):
        fitted.save(again)
    assert mine.read_text() == "mine"


@pytest.mark.slow
def test_a_table_of_beats_reaches_calibrate_and_a_cohort(person, tmp_path):
    for name, at in (("sinus", "atria"), ("paced", person[2])):
        calib.write_ecg_csv(ecg_of(person, at), tmp_path / f"{name}.csv")
    (tmp_path / "beats.csv").write_text("ecg,paced_at\npaced.csv,{},{},{}\n".format(*person[2]))
    (tmp_path / "cohort.csv").write_text("id,ecg,beats\na,sinus.csv,beats.csv\n")
    flags = "--ecg", tmp_path / "sinus.csv", "--beats", tmp_path / "beats.csv", *COARSE
    (alone,) = records("calibrate", *flags)
    cohort = "cohort", tmp_path / "cohort.csv", "--out", tmp_path / "out", "--workers", 1, *COARSE
    (row,) = records(*cohort)
    assert row["beats"] == alone["beats"] and len(row["beats"]) == 2
    assert np.linalg.norm(np.subtract(row["beats"][1]["origin"]["position_mm"], person[2])) < 6
    (tmp_path / "beats.csv").write_text("ecg\npaced.csv\n")
    assert not records(*cohort)[0]["reused"]


@pytest.mark.slow
@pytest.mark.parametrize("paced_at", ["biv", "lbb", "his"])
def test_a_named_pacing_is_fitted_with_its_own_stimuli(patient, fitted, paced_at):
    ecg = fitted.simulation.ecg if paced_at == "his" else calib.predict(fitted, paced_at).ecg
    result = calib.calibrate(ecg, patient, paced_at=paced_at)
    named = [each.at for each in result.samples.record().stimuli if isinstance(each.at, str)]
    assert named == {"biv": [], "lbb": ["left_bundle"], "his": ["his"]}[paced_at]
    assert (result.pattern, result.pattern_given) == (
        ("normal", False) if paced_at == "his" else ("focal", True)
    )
    assert result.lead_correlation > 0.85


@pytest.mark.slow
def test_a_map_beside_an_ecg_makes_the_hidden_part_truer(patient, coarse_patient, tree_beats):
    from experiments.truths.recording import twelve_leads

    heart, beat = coarse_patient.heart, tree_beats["sinus"]
    seen, true = heart.depth_mm[:, 0] < heart.spacing_mm, beat["activation_ms"]
    mapped = calib.ActivationMap(heart.to_patient(heart.points[seen]), true[seen] - 50)
    alone, both = (
        calib.calibrate(twelve_leads(beat["signals"]), patient, activation_map=each)
        for each in (None, mapped)
    )
    nodes = KDTree(patient.heart.points).query(heart.points)[1]
    before, after = ((x.activation_mean_ms[nodes] - true) for x in (alone, both))
    assert after[seen].std() < 0.75 * before[seen].std()
    assert after[~seen].std() < before[~seen].std()
    assert both.map_fit["correlation"] > 0.85 and both.lead_correlation > 0.85


@pytest.mark.slow
def test_a_real_strips_beats_share_a_heart_and_a_wrong_one_is_named(data, patient):
    ecg = calib.read_ecg(data / "ecg/chapman/JS00587")
    result = calib.calibrate(ecg, patient, all_beats=True)
    assert [(x.pattern, x.lead_correlation > 0.9) for x in result.beats] == [
        ("normal", True),
        ("focal", True),
    ]
    beat = result.measured.beat
    wrong = calib.Beat(beat.copy(data=beat.values * (-1) ** np.arange(12).clip(5)[:, None] * -1))
    doubted = calib.calibrate(ecg, patient, beats=[wrong])
    assert any(each.kind == "other_beat" and "Beat 1" in each for each in doubted.doubts)
