"""The shipped population: its draws, its overrides, and its ECGs by the clinical rules."""

import json
import math
import pickle
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import calib
from calib.population.population import figures_of
from calib.population.population_file import SHIPPED
from experiments.ecg.records import read_records
from experiments.population import changes
from experiments.population.features import of_measurements
from experiments.population.realism import described
from experiments.population.records import kind_of
from forward import InputError


def column(records, name):
    return np.array([record[name] for record in records])


@pytest.fixture(scope="module")
def healthy(heart_model):
    return calib.Population().draw(heart_model.patient, 40, pattern="normal", conditions=(), seed=1)


def test_the_clinical_rules_hold_when_one_thing_is_changed(heart_model, healthy):
    """It also fails if the forward model changes and `make models` is not run."""
    found = {
        name: [
            calib.measure(b.ecg) for b in heart_model.sweep(r.replace(**change) for r in healthy)
        ]
        for name, change in changes.CHANGES.items()
    }
    held = {name: holds.mean() for name, (_, holds) in changes.rules(found).items()}
    for name in ("healthy", "left", "anterior", "rv_apex", "large_scar", "rv_outflow_free_wall"):
        assert held[name] >= 0.7, held
    assert held["small_scar"] > 0.5
    median = {name: np.median([each.qrs_ms for each in found[name]]) for name in found}
    assert 80 < median["healthy"] < 98 and 145 < median["rv_apex"] < 175
    assert 20 < np.median([each.axis_deg for each in found["healthy"]]) < 70
    assert np.median([each.axis_deg for each in found["anterior"]]) < -45


def test_whole_beats_have_a_normal_qt_and_upright_t_waves(heart_model, healthy):
    population, beats = calib.Population(), heart_model.sweep(healthy[:16], full_beat=True)
    measured = [calib.measure(population.as_recorded(b, seed=seed)) for seed, b in enumerate(beats)]
    assert 330 < np.median([each.qt_ms for each in measured if each.qt_ms]) < 440
    assert 10 < np.median([each.t_axis_deg for each in measured if each.qt_ms]) < 75


def test_the_noise_is_small_beside_the_beat_and_follows_its_seed(heart_model, healthy):
    population, beat = calib.Population(), heart_model.simulate(healthy[0])
    first, again, other = (population.as_recorded(beat, seed=seed) for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
    clean = beat.ecg.sel(time=first.time.sel(time=slice(0, 90)))
    assert 0.02 < np.std((first - clean).values) / np.std(clean.values) < 0.3
    np.testing.assert_allclose(first.sel(lead="III"), first[1] - first[0], atol=1e-6)


def test_shares_are_kept_and_a_beat_has_no_condition_that_it_would_hide(coarse_patient):
    prior = calib.Prior(
        normal=2, left_block=1, right_block=0, focal=1, infarct=0.5, pre_excitation=0.3
    )
    records = calib.Population(prior).draw(coarse_patient, 1000)
    focal = np.array([record.stimuli[0].at != "atria" for record in records])
    left, scar = (
        column(records, "left_block_ms") > 0,
        sum(column(records, f"scar_{a}") for a in ("lad", "rca", "lcx")) > 0,
    )
    pathway = column(records, "mitral_pathway_ms") + column(records, "tricuspid_pathway_ms") > 0
    shares = [focal.mean(), left.mean(), scar.mean(), pathway[~focal].mean()]
    np.testing.assert_allclose(shares, [0.25, 0.25, 0.5, 0.3], atol=0.05)
    assert not column(records, "right_block_ms").any() and not pathway[focal].any()
    assert not column(records, "anterior_block_ms")[focal | left].any()
    assert math.inf in column(records, "left_block_ms")


def test_a_given_number_overrides_the_learned_one_even_if_it_is_the_default(coarse_patient):
    given = calib.Prior(
        c_myo=400, c_layers=2300, spread=0.1, site_mm=2, onset_ms=1, rotation_deg=11
    )
    assert calib.Prior().c_layers == 2300 and "c_layers" not in calib.Prior().given
    given = pickle.loads(pickle.dumps(replace(given, focal=0)))
    own = calib.Population(given, layer_mm=4).draw(coarse_patient, 800)
    learned = calib.Population().draw(coarse_patient, 800)
    medians = [np.median(column(own, name)) for name in ("c_myo", "c_lv", "c_rv", "layer_mm")]
    np.testing.assert_allclose(medians, [400, 2300, 2300, 4], rtol=0.06)
    spreads = [np.std(column(own, name)) for name in ("septal_up_mm", "right_ms", "turn_x_deg")]
    np.testing.assert_allclose(
        [*spreads, np.std(np.log(column(own, "c_rv")))], [2, 1, 11, 0.1], rtol=0.1
    )
    assert np.median(column(learned, "c_lv")) < 1500
    np.testing.assert_allclose(column(own, "v2_z_mm"), column(learned, "v2_z_mm"), atol=1e-6)


def test_a_measured_pose_varies_less(coarse_patient):
    scanned = replace(coarse_patient, heart=replace(coarse_patient.heart, pose_source="scanner"))
    turns = [
        column(calib.Population().draw(p, 50), "turn_z_deg") for p in (coarse_patient, scanned)
    ]
    assert turns[1].std() < 0.6 * turns[0].std()


def test_the_table_is_that_of_the_draws(coarse_patient):
    population = calib.Population()
    row, drawn = population.table().sel(parameter="c_myo"), population.draw(coarse_patient, 1000)
    percentiles = np.percentile(column(drawn, "c_myo"), [5, 50, 95])
    np.testing.assert_allclose([row["low"], row["median"], row["high"]], percentiles, rtol=0.06)
    assert row.unit == "mm²/s" and population.typical["c_myo"] == row["median"]


def test_the_shipped_file_credits_its_records():
    stored = xr.load_dataset(SHIPPED)
    assert all(name in stored.credit for name in ("Chapman", "PTB-XL", "LUDB", "CPSC", "CC BY"))
    assert json.loads(stored.records)["normal"] > 300


def test_bad_requests_are_explained(coarse_patient):
    population = calib.Population()
    for keywords, words in (
        ({"pattern": "lbbb"}, "left_block"),
        ({"conditions": ["scar"]}, "infarct"),
    ):
        with pytest.raises(InputError, match=words):
            population.draw(coarse_patient, 1, **keywords)
    with pytest.raises(InputError, match="make_patient"):
        population.draw(coarse_patient.heart, 1)
    with pytest.raises(InputError, match="every pattern's share is 0"):
        calib.Prior(0, 0, 0, 0)


@pytest.mark.slow
def test_no_generated_ecg_is_a_copy_of_one_that_was_learned_from(data, heart_model, healthy):
    """A generated beat is no nearer to the tuning records than those are to each other."""
    records = read_records(data, "chapman")
    real = [calib.measure(ecg) for row, ecg in records if kind_of(data, "chapman", row) == "normal"]
    real = described(of_measurements([each for each in real if each.beat.sizes["lead"] == 12]))
    population, beats = calib.Population(), heart_model.sweep(healthy)
    made = [calib.measure(population.as_recorded(b, seed=seed)) for seed, b in enumerate(beats)]
    made = described(of_measurements(made))
    apart = [np.linalg.norm(each[:, None, :-1] - real[:, :-1], axis=2) for each in (made, real)]
    assert apart[0].min() > 0.8 * apart[1][apart[1] > 0].min()
    assert np.median(made[:, -1]) == pytest.approx(np.median(real[:, -1]), abs=5)


def test_the_figures_of_a_prior_are_those_that_were_given():
    given = {"c_layers": 2000, "spread": 0.3, "site_mm": 7, "onset_ms": 4, "electrode_mm": 5}
    assert given.items() <= figures_of(calib.Population(calib.Prior(**given)).hearts).items()
