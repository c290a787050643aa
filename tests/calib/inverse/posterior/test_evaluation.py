"""`evaluate` and `uncertainty` of a posterior."""

import numpy as np
import pytest
import xarray as xr

import calib
import forward
from calib.inverse.posterior import evaluation
from calib.inverse.posterior.inference import SAMPLES
from calib.inverse.posterior.model import shipped_posterior
from tests.helpers.commands import records, run
from tests.helpers.places import STORED_FILES


def table(width, correlation=0.0):
    """Of truths seen through noise as large as their prior, whose posterior has an SD of √½."""
    random = np.random.default_rng(0)
    truths = random.normal(size=(600, 3))
    means = (truths + random.normal(size=truths.shape)) / 2
    covariance = width**2 / 2 * ((1 - correlation) * np.eye(3) + correlation)
    scatter = random.multivariate_normal(np.zeros(3), covariance, (600, 1, SAMPLES))
    return evaluation._table(truths, means[:, None, None] + scatter)


def test_a_right_posterior_passes_and_says_how_much_it_narrows():
    right = table(1)
    assert (right.uniform_p > 0.01).all() and right.joint_p > 0.01
    np.testing.assert_allclose(right.coverage, 0.9, atol=0.035)
    for name in ("sd_percent", "error_percent_of_sd"):
        np.testing.assert_allclose(right[name], 100 / np.sqrt(2), rtol=0.08)


@pytest.mark.parametrize("width", [0.7, 1.4])
def test_one_of_the_wrong_width_fails(width):
    wrong = table(width)
    assert (wrong.uniform_p < 1e-3).all() and wrong.joint_p < 1e-3


def test_only_the_joint_test_sees_false_correlations():
    wrong = table(1, 0.8)
    assert (wrong.uniform_p > 0.01).all() and wrong.joint_p < 1e-3


@pytest.mark.slow
def test_the_commands_take_a_posterior(tmp_path):
    one, two = records("uncertainty", "posterior", "--draws", 8, "--out", tmp_path)
    assert (one["beats"], two["beats"], sum(one["rank_counts"]["myo"])) == (1, 2, 8)
    assert two["sd_percent"]["myo"] < one["sd_percent"]["myo"]
    assert xr.load_dataset(tmp_path / "uncertainty.nc").sizes["draw"] == 8
    (old,) = records("evaluate", STORED_FILES / "0.2.0/posterior.nc", "--draws", 8)
    assert old["draws"] == 8


def test_what_suits_only_the_other_kind_is_refused():
    with pytest.raises(forward.InputError, match="no `regressor`"):
        calib.evaluate(shipped_posterior(), "mars")
    done = run("evaluate", STORED_FILES / "set-1.nc", "--draws", 20)
    assert done.exit_code == 2 and "Leave --draws out" in done.stderr
