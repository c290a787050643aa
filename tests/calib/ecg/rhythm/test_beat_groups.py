"""Strips with beats of several shapes, each put at a known time."""

import json

import numpy as np
import pytest

from calib import measure, read_ecg, write_ecg_csv
from calib.cli.measure import run
from forward.errors import InputError
from forward.torso.leads import make_ecg
from tests.helpers.synthetic_ecg import cycle, lobe, project, qrs

TIME = np.arange(0, 8000, 2.0)
NOISE = np.random.default_rng(10).normal(0, 0.005, (12, TIME.size))
SINUS = np.array([400, 1250, 2100, 3800, 4650, 5500, 7200])


def ectopic(time, onset, qrs_ms=160, axis_deg=-100):
    t_wave = -0.4 * lobe(time, onset + qrs_ms + 20, 240) ** 2
    return 1.5 * qrs(time, onset, qrs_ms, axis_deg) + project(t_wave, t_wave, axis_deg)


def sinus_with(*others):
    return make_ecg(sum(cycle(TIME, at, 90, 50) for at in SINUS) + sum(others) + NOISE, TIME)


MIXED = sinus_with(ectopic(TIME, 2600), ectopic(TIME, 6000))


def test_premature_beats_have_a_group_of_their_own():
    found = measure(MIXED)
    usual, premature = found.beat_groups
    assert (usual.qrs_ms, usual.axis_deg) == (found.qrs_ms, found.axis_deg)
    assert (usual.qrs_ms, usual.axis_deg) == pytest.approx((90, 50), abs=3)
    assert (premature.qrs_ms, premature.axis_deg) == pytest.approx((160, -100), abs=5)
    assert usual.times_s == pytest.approx((SINUS + 45) / 1e3, abs=0.004)
    assert premature.times_s == pytest.approx((2.68, 6.08), abs=0.005)


def test_each_shape_of_premature_beat_has_its_group():
    ecg = sinus_with(ectopic(TIME, 2600), ectopic(TIME, 6000, 140, 100))
    axes = [group.axis_deg for group in measure(ecg).beat_groups]
    assert axes == pytest.approx([50, -100, 100], abs=3)


def test_the_commonest_group_is_first_though_the_usual_beat_is_measured():
    signals = sum(ectopic(TIME, onset) for onset in range(200, 7800, 1450))
    signals += sum(cycle(TIME, onset, 90, 50) for onset in range(1200, 7300, 1450))
    found = measure(make_ecg(signals + NOISE, TIME))
    assert [len(group.times_s) for group in found.beat_groups] == [6, 5]
    assert found.beat_groups[1].qrs_ms == found.qrs_ms == pytest.approx(90, abs=3)


@pytest.mark.parametrize("coupling_ms", [310, 500])
def test_one_premature_beat_is_freed_of_the_t_wave_that_it_starts_on(coupling_ms):
    onset = 2100 + coupling_ms
    found = measure(sinus_with(ectopic(TIME, onset)), beat_at=onset / 1e3)
    assert (found.onset_ms, found.qrs_ms) == pytest.approx((onset, 160), abs=6)
    beat = found.beat.sel(time=slice(-20, 400))
    assert np.abs(beat - ectopic(beat.time.values + found.onset_ms, onset)).max() < 0.06
    assert found.qt_ms == pytest.approx(420, abs=10)


def test_a_paced_beat_among_sinus_beats_loses_its_spike():
    spike = 3.0 * (TIME == 2930)
    ecg = sinus_with(ectopic(TIME, 2950), project(spike, spike, 80))
    found = measure(ecg, beat_at=3)
    assert found.paced
    assert not measure(ecg).paced
    assert (found.qrs_ms, found.axis_deg) == pytest.approx((160, -100), abs=5)
    assert np.abs(found.beat.sel(time=slice(-60, 0))).max() < 0.06


BURST = np.abs(TIME - 2900) < 60
POP = np.exp(-(TIME - 2900).clip(0) / 60) * (TIME > 2900)
RIGHT_ARM = np.array([-1, -1, 0, 1, -0.5, -0.5, *[-1 / 3] * 6])
ARTEFACTS = {
    "muscle between beats": 80 * NOISE[:, ::-1] * BURST,
    "muscle over a beat": 40 * NOISE[:, ::-1] * (np.abs(TIME - 3850) < 400),
    "the right arm moves": 4 * np.outer(RIGHT_ARM, lobe(TIME, 2850, 90, 1)),
    "the right arm moves in a beat": np.outer(RIGHT_ARM, lobe(TIME, 3700, 300)),
    "one chest lead pops": 5 * np.outer(np.arange(12) == 8, np.roll(POP, 470)),
    "a calibration pulse": np.outer(np.ones(12), np.abs(TIME - 2900) < 100),
}


@pytest.mark.parametrize("name", ARTEFACTS)
def test_noise_makes_no_group(name):
    (group,) = measure(sinus_with(ARTEFACTS[name])).beat_groups
    assert np.abs(np.subtract.outer(group.times_s, (SINUS + 45) / 1e3)).min(axis=1).max() < 0.01


@pytest.mark.parametrize("beat_at", [-1, 8.5, np.nan])
def test_a_time_outside_the_recording_is_refused(beat_at):
    with pytest.raises(InputError, match="outside the 0 to 8 s"):
        measure(MIXED, beat_at=beat_at)


def test_a_beat_that_the_strip_cuts_short_is_not_replaced_by_another():
    with pytest.raises(InputError, match="cut short"):
        measure(MIXED.sel(time=slice(0, 6150)), beat_at=6.08)


@pytest.mark.parametrize("onset", [-60, -30, 10, 60, 7780, 7830, 7900])
def test_a_premature_beat_at_the_strips_end_has_a_group_or_a_warning(onset):
    found = measure(sinus_with(ectopic(TIME, onset)))
    times = [time for group in found.beat_groups[1:] for time in group.times_s]
    times += [float(x.split(" at ")[1].split()[0]) for x in found.warnings if "in no group" in x]
    assert times == [pytest.approx((onset + 80) / 1e3, abs=0.06)]
    assert found.qrs_ms == pytest.approx(90, abs=3)


@pytest.mark.parametrize("start_ms", range(330, 500, 20))
def test_a_usual_beat_at_the_strips_end_has_neither(start_ms):
    found = measure(sinus_with().sel(time=slice(start_ms, start_ms + 6850)))
    assert (len(found.beat_groups), found.warnings) == (1, ())


def test_the_real_premature_beat_in_a_strips_last_200_ms(data):
    _, premature = measure(read_ecg(data / "ecg/chapman/JS00912")).beat_groups
    assert premature.times_s == pytest.approx([9.9], abs=0.03)
    assert premature.qrs_ms > 110


def test_times_count_from_the_recordings_beginning_in_the_command(tmp_path, capsys):
    write_ecg_csv(MIXED, tmp_path / "a.csv")
    run([tmp_path / "a.csv"], start=3.0, beat_at=6.1, json=True)
    record = json.loads(capsys.readouterr().out)
    assert record["qrs_ms"] == pytest.approx(160, abs=5)
    assert record["beat_groups"][1] == {
        "times_s": [pytest.approx(6.08, abs=0.005)],
        "qrs_ms": record["qrs_ms"],
        "axis_deg": record["axis_deg"],
    }


@pytest.mark.parametrize(("record", "times_s"), [(38, [2.66]), (45, [1.85]), (125, [4.4, 5.05])])
def test_ludbs_ventricular_premature_beats(data, record, times_s):
    _, *others = measure(read_ecg(data / f"ecg/ludb/{record}.hea")).beat_groups
    assert [time for group in others for time in group.times_s] == pytest.approx(times_s, abs=0.05)
