"""A prior's recipe, its set, and the posterior that is learned from it."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import calib
import forward
from calib.inverse.posterior.model import shipped_posterior, weights_of
from calib.inverse.posterior.network import encode
from calib.training.prior import beat_set
from calib.training.prior.features import standard_moments
from calib.training.recipe import recipe_from
from forward import InputError
from tests.helpers.commands import records

ROOT = Path(__file__).parents[4]
PREPARE = beat_set.prepare
RECIPE = calib.Recipe(270, 1, spacing_mm=3, prior=calib.Prior(c_myo=900, focal=0.05))


@pytest.fixture(scope="module")
def prepared(coarse_patient):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            beat_set, "prepare", lambda *_: beat_set.Prepared.of(forward.HeartModel(coarse_patient))
        )
        yield


@pytest.fixture(scope="module")
def small_set(prepared, tmp_path_factory):
    calib.generate(RECIPE, path := tmp_path_factory.mktemp("prior") / "set.nc", workers=1)
    return path


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("prior = 3", "Write it as"),
        ("[prior]\ncmyo = 3", "no key 'cmyo'"),
        ("[prior]\nspread = 0", "prior.spread is 0"),
        ("[prior]\nc_myo = 3000", "Give the layers more"),
        ("keep = ['activation']\n[prior]", "only beside the ECGs"),
        ("preset = 'paper'\n[prior]", "clinical preset"),
        ("[variation]\nsite_mm = 3\n[prior]", "variation is for a regression"),
    ],
)
def test_a_bad_prior_is_refused(text, message, tmp_path):
    (path := tmp_path / "recipe.toml").write_text(f"hearts = 2\nsimulations = 10\n{text}\n")
    with pytest.raises(InputError, match=message):
        calib.read_recipe(path)


def test_a_set_follows_its_prior_and_its_scores_are_those_of_its_hearts(small_set):
    table = calib.read_training_set(small_set)
    assert np.median(table.diffusivity[:, 0]) == pytest.approx(900, rel=0.12)
    assert table.group_index.values.tolist() == (np.arange(270) // 32).tolist()
    foci = table.isel(row=table.pattern == 3)
    assert 5 < foci.sizes["row"] < 35
    assert np.corrcoef(table.scores[:, 0], np.log(table.diffusivity[:, 0]))[0, 1] > 0.98
    assert "prior" not in calib.Recipe(1, 1).stored(), "version 0.1.0 must read a regression's"


@pytest.mark.slow
def test_an_interrupted_set_resumes_to_the_same_rows(small_set, tmp_path):
    def stop(_):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        calib.generate(RECIPE, tmp_path / "set.nc", workers=1, progress=stop)
    calib.generate(RECIPE, tmp_path / "set.nc", workers=1, notify=(told := []).append)
    assert told == ["Resuming with 256 of 270 rows done."]
    xr.testing.assert_identical(*map(calib.read_training_set, (small_set, tmp_path / "set.nc")))


def test_a_set_is_not_taken_for_one_of_the_other_kind(small_set):
    table, other = map(calib.read_training_set, (small_set, ROOT / "datasets/paper/features.nc"))
    for misuse in (calib.evaluate, calib.uncertainty, lambda each: calib.train(each, "mars")):
        with pytest.raises(InputError, match="trains a posterior"):
            misuse(table)
    with pytest.raises(InputError, match="no `epochs`"):
        calib.train(other, epochs=3)
    with pytest.raises(InputError, match="too small"):
        calib.train(table.isel(row=slice(20)))
    with pytest.raises(InputError, match="differs in prior"):
        calib.generate(replace(RECIPE, prior=None), small_set, workers=1)


@pytest.mark.slow
def test_a_users_own_population_is_learned_and_used(small_set, coarse_patient, tmp_path):
    (record,) = records("train", small_set, "--out", tmp_path / "m.nc", "--epochs", 150)
    assert (record["rows"], record["regressor"]) == (270, "posterior")
    model = calib.read_model(tmp_path / "m.nc")
    assert model.prior == RECIPE.prior
    quick = calib.Population().typical.replace(c_myo=900, c_lv=2200, c_rv=2200)
    ecg = forward.HeartModel(coarse_patient).simulate(quick, tissue="lattice").ecg
    own = calib.calibrate(ecg, coarse_patient, model=model, pattern="normal")
    shipped = calib.calibrate(ecg, coarse_patient, pattern="normal").diffusivity_mm2_s["myo"]
    assert own.diffusivity_mm2_s["myo"].low < 900 < own.diffusivity_mm2_s["myo"].high
    assert own.diffusivity_mm2_s["myo"].value > 1.15 * shipped.value
    with pytest.raises(InputError, match="no use for a `model` that is a posterior"):
        calib.calibrate(ecg, coarse_patient, model=model, method="regression")


@pytest.mark.slow
def test_numpy_and_jax_read_a_beat_alike(small_set):
    import jax

    table, weights = calib.read_training_set(small_set), weights_of(shipped_posterior())
    inputs = [table[name].values for name in ("shapes", "timings", "present", "doubts")]
    inputs = [np.float32(each) for each in (inputs[0] / 24, *inputs[1:], np.zeros((270, 4)))]
    np.testing.assert_allclose(
        encode(weights, *inputs)[1], jax.jit(encode)(weights, *inputs)[1], atol=2e-3
    )


def test_the_shipped_posterior_is_small_and_not_stale():
    """If this fails after a change to the prior or the forward model, run `make models`."""
    assert (ROOT / "calib/models/posterior.nc").stat().st_size < 5e6
    stored = shipped_posterior().dataset
    recipe = recipe_from(json.loads(stored.attrs["recipe"]))
    assert recipe == calib.read_recipe(ROOT / "datasets/posterior/recipe.toml")
    assert stored.attrs["rows"] == recipe.simulations
    np.testing.assert_allclose(stored.standard, standard_moments(), atol=1e-3)
    (again,) = beat_set.simulate_chunks(
        recipe, 0, [range(beat_set.CHUNK)], "cpu", PREPARE(recipe, 0)
    )
    apart = again["shapes"][: stored.sizes["row"]].astype(int) - stored.first_shapes.values
    # A count is a 24th of a lead's size, and processors round differently.
    assert np.abs(apart).mean() < 0.1


def test_a_posterior_without_its_weights_is_refused(tmp_path):
    calib.PosteriorModel(shipped_posterior().dataset.drop_vars("weight_maps")).save(
        tmp_path / "m.nc"
    )
    with pytest.raises(InputError, match="has no weight_maps"):
        calib.read_model(tmp_path / "m.nc")
