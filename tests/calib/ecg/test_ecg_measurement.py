import numpy as np
import pytest

from calib.ecg.measurement import measure
from calib.ecg.reading import read_ecg
from calib.ecg.writing import write_ecg_csv
from forward.errors import InputError
from forward.torso.leads import LEADS, make_ecg
from tests.helpers.synthetic_ecg import cycle, qrs, simulated, strip

SHAPES = ["plain", "split", "slow end"]


@pytest.fixture(scope="module")
def clean():
    return measure(strip())


def assert_same(found, expected, ms=2, degrees=1):
    assert found.qrs_ms == pytest.approx(expected.qrs_ms, abs=ms)
    assert found.axis_deg == pytest.approx(expected.axis_deg, abs=degrees)


@pytest.mark.parametrize("limits", ["clinical", "paper"])
@pytest.mark.parametrize("axis_deg", [-170, -90, -30, 0, 45, 90, 150])
def test_axis_in_every_quadrant(axis_deg, limits):
    assert measure(simulated(90, axis_deg), limits).axis_deg == pytest.approx(axis_deg, abs=0.5)


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("qrs_ms", [20, 60, 120, 220, 350])
def test_duration_of_a_lone_complex(qrs_ms, shape):
    found = measure(simulated(qrs_ms, shape=shape))
    assert found.qrs_ms == pytest.approx(qrs_ms, abs=6, rel=0.05)
    assert found.onset_ms == pytest.approx(40, abs=3)


@pytest.mark.parametrize("shape", ["plain", "split"])
@pytest.mark.parametrize("qrs_ms", [20, 60, 120, 220, 350])
def test_duration_of_a_lone_complex_in_noise(qrs_ms, shape):
    found = measure(simulated(qrs_ms, shape=shape, noise_mv=0.02))
    assert found.qrs_ms == pytest.approx(qrs_ms, abs=12)


@pytest.mark.parametrize("qrs_ms", [60, 120, 220, 350])
def test_noise_hides_only_the_last_of_a_slow_end(qrs_ms):
    # The sharp part is the first 35 %; by 75 %, the end is down to 0.1 mV.
    found = measure(simulated(qrs_ms, shape="slow end", noise_mv=0.02))
    assert 0.75 * qrs_ms < found.qrs_ms < qrs_ms + 6


@pytest.mark.parametrize("shape", SHAPES)
def test_duration_follows_a_stretch_without_jumps(shape):
    durations = np.arange(30, 350, 2.5)
    slopes = np.diff([measure(simulated(ms, shape=shape)).qrs_ms for ms in durations]) / 2.5
    assert slopes.min() > 0.5
    assert slopes.max() < 1.5


@pytest.mark.parametrize("limits", ["clinical", "paper"])
def test_duration_is_interpolated_between_samples(limits):
    steps = np.diff([measure(simulated(ms), limits).qrs_ms for ms in np.arange(90, 92, 0.2)])
    assert steps == pytest.approx(0.2, abs=0.1)


@pytest.mark.parametrize("limits", ["clinical", "paper"])
@pytest.mark.parametrize("scale", [1e-4, 300])
def test_amplitude_and_offset_do_not_matter(scale, limits):
    beat = simulated(130, shape="slow end")
    assert_same(measure((beat + 0.3) * scale, limits), measure(beat, limits), 1e-3, 1e-3)


def test_the_papers_window_lengthens_the_complex_by_up_to_its_width():
    assert 10 < measure(simulated(60), "paper").qrs_ms - 60 < 24


@pytest.mark.parametrize(
    ("qrs_ms", "axis_deg", "rate_hz", "cycle_ms"),
    [(70, 80, 250, 1500), (96, -20, 500, 380), (130, 120, 1000, 700), (180, -70, 2000, 900)],
)
def test_strip(qrs_ms, axis_deg, rate_hz, cycle_ms):
    found = measure(strip(qrs_ms, axis_deg, rate_hz, cycle_ms))
    assert found.qrs_ms == pytest.approx(qrs_ms, abs=4)
    assert found.axis_deg == pytest.approx(axis_deg, abs=1.5)
    assert found.onset_ms == pytest.approx(400, abs=2.5)
    assert found.warnings == ()


def test_the_beat_starts_from_zero_at_its_onset(clean):
    assert np.diff(clean.beat.time) == pytest.approx(1)
    assert np.abs(clean.beat.sel(time=slice(-10, 0))).max() < 0.03
    truth = cycle(clean.beat.time.values, 400 - clean.onset_ms, 96, 40)
    assert np.abs(clean.beat.values - truth).max() < 0.05


@pytest.mark.parametrize("hertz", [0.3, 49.8, 60.1])
def test_wander_and_hum_are_removed(clean, hertz):
    ecg = strip()
    phase = 2e-3 * np.pi * hertz * ecg.time.values + np.arange(12)[:, None]
    assert_same(measure(ecg + 0.3 * np.sin(phase)), clean)


def test_pacing_spikes_are_bridged_and_reported(clean):
    ecg = strip()
    ecg[:, 199::405] += np.linspace(-3, 3, 12)[:, None]
    found = measure(ecg)
    # A paced complex is timed from its spike, which is 2 ms before the wave.
    assert found.qrs_ms == pytest.approx(clean.qrs_ms + 2, abs=2)
    assert found.axis_deg == pytest.approx(clean.axis_deg, abs=1)
    assert "paced" in found.warnings[0]


def test_bigeminy_is_measured_on_the_normal_beats():
    time = np.arange(0, 8000, 2.0)
    signals = sum(2 * qrs(time, onset, 160, -100) for onset in range(200, 7800, 1500))
    signals += sum(cycle(time, onset, 90, 50) for onset in range(1200, 7300, 1500))
    found = measure(make_ecg(signals, time))
    assert found.qrs_ms == pytest.approx(90, abs=3)
    assert found.axis_deg == pytest.approx(50, abs=1)


def test_one_noisy_lead_does_not_shorten_the_complex(clean):
    ecg = strip()
    ecg[8] += np.random.default_rng(3).normal(0, 0.5, ecg.time.size)
    assert_same(measure(ecg), clean, ms=3)


@pytest.mark.parametrize(("before", "after"), [(50, 400), (50, 200), (300, 500)])
def test_the_t_wave_stays_out_of_a_single_beat(before, after):
    time = np.arange(-before, after, 1.0)
    assert measure(make_ecg(cycle(time, 0, 90, 40), time)).qrs_ms == pytest.approx(90, abs=3)


@pytest.mark.parametrize("ecg", [strip(), strip(cycle_ms=380), simulated(200, shape="split")])
def test_a_written_beat_measures_the_same(ecg, tmp_path):
    first = measure(ecg)
    write_ecg_csv(first.beat, tmp_path / "beat.csv")
    second = measure(read_ecg(tmp_path / "beat.csv"))
    assert_same(second, first, 0.5, 0.5)
    assert second.onset_ms == pytest.approx(0, abs=0.5)


@pytest.mark.parametrize("lead", ["I", "V3"])
def test_a_dead_lead_is_left_out(clean, lead):
    ecg = strip().assign_attrs(warnings=["From the reader."])
    ecg.loc[lead] = 0.2
    found = measure(ecg)
    assert_same(found, clean)
    assert found.warnings[:2] == ("From the reader.", f"Flat leads were left out: {lead}.")


def test_missing_samples_are_bridged(clean):
    ecg = strip()
    ecg[1, 1000:1100] = np.nan
    found = measure(ecg)
    assert_same(found, clean)
    assert "Missing samples in II" in found.warnings[0]


def test_limb_leads_suffice():
    found = measure(strip().sel(lead=["III", "aVR"]))
    assert found.axis_deg == pytest.approx(40, abs=1)
    assert found.qrs_ms == pytest.approx(96, abs=5)
    assert "V1" in found.warnings[0]


def test_the_axis_needs_two_limb_leads():
    with pytest.raises(InputError, match=r"a\.csv: the axis needs two limb leads"):
        measure(strip().sel(lead=["II", *LEADS[6:]]).assign_attrs(source="a.csv"))


@pytest.mark.parametrize("length", [400, 1000, 6000])
@pytest.mark.parametrize("kind", ["flat", "noise", "walk", "drift", "hum", "wander"])
def test_a_record_without_a_qrs_is_refused(kind, length):
    time = np.arange(length, dtype=float)
    noise = np.random.default_rng(4).normal(0, 0.05, (12, length))
    signals = {
        "flat": 0 * noise + 0.1,
        "noise": noise,
        "walk": noise.cumsum(axis=1),
        "drift": 0 * noise + time / 1000,
        "hum": noise / 10 + np.sin(0.1 * np.pi * time),
        "wander": noise / 10 + np.sin(0.002 * np.pi * time),
    }[kind]
    with pytest.raises(InputError, match=r"flat|no QRS"):
        measure(make_ecg(signals, time))


def test_numbers_that_underflow_are_flat():
    with pytest.raises(InputError, match="flat"):
        measure(1e-200 * simulated(90))


def test_a_complex_that_is_cut_short_is_refused():
    with pytest.raises(InputError, match="inside the record"):
        measure(simulated(120).sel(time=slice(0, 110)))
