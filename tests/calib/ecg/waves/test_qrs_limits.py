"""Complexes with a faint or slow start, against the time at which they were made to start."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import forward
from calib import measure
from forward.torso.leads import make_ecg
from tests.helpers.synthetic_ecg import cycle, lobe, project, qrs, simulated

TIME = np.arange(-260.0, 500)
NOISE = np.random.default_rng(6).normal(0, 0.002, (12, TIME.size))


@given(st.floats(0.04, 0.05), st.floats(12, 20), st.sampled_from([[9, 10, 11], [1, 2, 5]]))
def test_a_small_q_wave_belongs_to_the_complex(depth_mv, early_ms, leads):
    signals = 1.5 * cycle(TIME, 0, 84, 60) + NOISE
    plain = measure(make_ecg(signals, TIME))
    signals[leads] -= np.interp(TIME, [-early_ms, 0, early_ms], [0, depth_mv, 0])
    found = measure(make_ecg(signals, TIME))
    assert plain.onset_ms == pytest.approx(0, abs=2)
    assert found.onset_ms == pytest.approx(-early_ms, abs=2)


@pytest.mark.parametrize("gap_ms", [10, 20, 30])
def test_the_end_of_a_p_wave_is_no_q_wave(gap_ms):
    p_wave = 0.15 * lobe(TIME, -gap_ms - 100, 100) ** 2
    signals = qrs(TIME, 0, 90, 40) + project(p_wave, -p_wave, 55) + NOISE
    assert measure(make_ecg(signals, TIME)).onset_ms == pytest.approx(0, abs=3)


@pytest.mark.parametrize("p_mv", [0, 0.12])
@pytest.mark.parametrize("slow_ms", [130, 200])
def test_a_long_slow_start_belongs_to_the_complex(slow_ms, p_mv):
    time = np.arange(-300.0, 800)
    rise = np.interp(time, [0, slow_ms + 20, slow_ms + 60], [0, 1, 0])
    slow = p_mv * lobe(time, -180, 100) ** 2 + 0.3 * lobe(time, slow_ms + 120, 220) ** 2
    signals = project(rise + slow, rise, -60) + qrs(time, slow_ms, 60, -60)
    signals += np.random.default_rng(7).normal(0, 0.003, signals.shape)
    found = measure(make_ecg(signals, time))
    assert found.onset_ms == pytest.approx(0, abs=5)
    assert found.qrs_ms == pytest.approx(slow_ms + 60, abs=8)


def test_most_of_a_slurred_end_that_runs_into_the_t_wave_belongs_to_the_complex():
    slur = np.interp(TIME, [50, 80, 150], [0, 0.7, 0])
    signals = cycle(TIME, 0, 90, 40) + project(-slur / 2, slur, 0) + NOISE
    assert 120 < measure(make_ecg(signals, TIME)).qrs_ms < 152


@pytest.mark.parametrize(
    ("diffusivities", "ventricle", "position_mm"),
    [
        ((240, 630, 150), "rv", (32, -24, 20)),
        ((440, 900, 800), "lv", (39, 5, -30)),
        ((340, 2600, 1140), "rv", (-21, -58, -15)),
        ((150, 2490, 170), "rv", (-17, -35, -35)),
        ((100, 150, 150), "rv", (30, -73, -27)),
    ],
)
def test_a_paced_beat_lasts_as_long_as_its_activation(
    coarse_patient, diffusivities, ventricle, position_mm
):
    sites = (forward.Site(ventricle, position_mm),)
    beat = forward.simulate(coarse_patient, forward.Conduction(*diffusivities, sites=sites))
    # The last few nodes make no signal that a device would see.
    most, last = np.nanquantile(beat.activation_ms, [0.95, 1])
    assert most < measure(beat.ecg).qrs_ms < last + 6
    noise = np.random.default_rng(0).normal(0, 0.005, beat.ecg.shape)
    assert 0.9 * most < measure(beat.ecg + noise).qrs_ms < last + 6


def test_a_recorded_beat_behind_a_filling_of_zeros_is_no_simulation():
    signals = cycle(TIME, 0, 90, 40) + 3 * NOISE
    signals[:, :30] = 0
    found = measure(make_ecg(signals, TIME))
    assert (found.onset_ms, found.qrs_ms) == pytest.approx((0, 90), abs=3)


@pytest.mark.parametrize("mode", ["edge", "constant"])
@pytest.mark.parametrize(("first_ms", "last_ms"), [(-80, 250), (-110, 500)])
def test_a_recorded_beat_is_measured_without_its_filling(mode, first_ms, last_ms):
    kept = (first_ms <= TIME) & (last_ms > TIME)
    signals = np.pad((cycle(TIME, 0, 90, 40) + NOISE)[:, kept], [(0, 0), (30, 20)], mode)
    found = measure(make_ecg(signals, first_ms - 30 + np.arange(signals.shape[1])))
    assert (found.onset_ms, found.qrs_ms) == pytest.approx((0, 90), abs=3)


def test_a_t_wave_that_hides_the_end_of_a_simulated_complex_is_reported(coarse_patient):
    beat = forward.simulate(coarse_patient, forward.Conduction(150, 200, 200), full_beat=True)
    assert "T wave may hide its end" in " ".join(measure(beat.ecg).warnings)


@pytest.mark.parametrize("noise_mv", [0, 0.005])
@pytest.mark.parametrize("early_ms", [12, 25])
def test_a_pacing_spike_is_no_part_of_a_short_beat(early_ms, noise_mv):
    beat = simulated(150, -70, noise_mv=noise_mv)
    spike = 3.0 * (np.abs(beat.time.values - 40.5 + early_ms) < 1)
    plain, found = measure(beat), measure(beat + project(spike, spike, 100))
    assert found.paced
    assert not plain.paced
    assert (found.qrs_ms, found.axis_deg) == pytest.approx((plain.qrs_ms, -70), abs=2)
    assert np.abs(found.beat.sel(time=slice(None, 5))).max() < 0.15


def test_a_simulated_focus_keeps_its_slow_start_when_it_is_rounded(coarse_patient):
    heart, random = coarse_patient.heart, np.random.default_rng(0)
    for place in heart.to_patient(random.choice(heart.points, 30)):
        focus = forward.Site("lv", tuple(place), in_muscle=True)
        ecg = forward.simulate(coarse_patient, forward.Conduction(300, 900, 900, [focus])).ecg
        assert measure(ecg.round(3)).qrs_ms == pytest.approx(measure(ecg).qrs_ms, abs=4)


def test_an_early_t_wave_is_no_part_of_a_simulated_complex(coarse_patient):
    heart, random = coarse_patient.heart, np.random.default_rng(1)
    early = forward.Repolarisation(240 - 40 * heart.transmural, slowing=5.0)
    for place in heart.to_patient(random.choice(heart.points, 6)):
        focus = forward.Site("lv", tuple(place), in_muscle=True)
        conduction = forward.Conduction(400, 1200, 1200, [focus], repolarisation=early)
        whole, alone = (
            measure(forward.simulate(coarse_patient, conduction, full_beat=on).ecg).qrs_ms
            for on in (True, False)
        )
        assert whole == pytest.approx(alone, abs=5)
