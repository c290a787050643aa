"""The rounds against posteriors that are known in closed form or by quadrature."""

import numpy as np
import pytest
from scipy import stats

import forward
from calib.inverse.posterior import rounds

RANDOM = np.random.default_rng(0)
ROWS, SEEN = 2 * RANDOM.normal(size=(9, 6)), RANDOM.normal(size=6)
DATA = ROWS @ SEEN + 0.5 * RANDOM.normal(size=9)


def linear(rows, entries):
    return rounds.Term(np.array(entries), lambda x: DATA[rows] - x @ ROWS[rows][:, entries].T)


def refined(terms, size, start=0.0):
    return rounds.refine(terms, np.full(size, start), np.full(size, 0.6))


@pytest.mark.parametrize("start", [0.0, 2.0])
def test_a_linear_model_gets_its_exact_posterior_from_any_proposal(start):
    terms = [linear(slice(4), range(6)), linear(slice(4, None), range(6))]
    fit, covariance = refined(terms, 6, start), np.linalg.inv(np.eye(6) + ROWS.T @ ROWS)
    np.testing.assert_allclose(fit.mean, covariance @ ROWS.T @ DATA, atol=0.02)
    np.testing.assert_allclose(fit.covariance, covariance, atol=0.02 * covariance.max())
    drawn = rounds.draw(terms, fit, 4000, np.random.default_rng(1))
    np.testing.assert_allclose(drawn.mean(axis=0), fit.mean, atol=0.02)
    np.testing.assert_allclose(np.cov(drawn.T), covariance, atol=0.1 * covariance.max())


def test_the_cost_is_minus_the_log_of_the_evidence():
    costs, exact = [], []
    for entries in ([0, 1, 2, 3, 4, 5], [0, 1, 2, 3, 4, 5, 0]):
        rows = ROWS[:, entries]
        term = rounds.Term(np.arange(len(entries)), lambda x, rows=rows: DATA - x @ rows.T)
        costs.append(refined([term], len(entries)).cost)
        exact.append(-stats.multivariate_normal(cov=np.eye(9) + rows @ rows.T).logpdf(DATA))
    np.testing.assert_allclose(np.array(costs) + 4.5 * np.log(2 * np.pi), exact, atol=0.1)


CURVED = rounds.Term(np.arange(2), lambda x: (x[:, 1:] - 0.3 * x[:, :1] ** 2 - 0.2) / 0.03)


def test_draws_follow_a_curve_that_no_gaussian_does():
    fit = refined([CURVED], 2)
    plain = np.random.default_rng(0).multivariate_normal(fit.mean, fit.covariance, 500)
    drawn = rounds.draw([CURVED], fit, 500, np.random.default_rng(0))
    before, after = (np.median(np.abs(CURVED.residuals(each))) for each in (plain, drawn))
    assert after < before / 4
    along = np.linspace(-5, 5, 2001)
    density = stats.norm.pdf(along) * stats.norm.pdf(0.3 * along**2 + 0.2)
    assert drawn[:, 0].std() == pytest.approx(np.sqrt(density @ along**2 / density.sum()), rel=0.25)


def test_the_central_point_is_on_the_curve_and_keeps_what_is_held():
    fit = refined([CURVED], 2)
    central = rounds.nearest_fit([CURVED], fit, fit.mean, [0], steps=3)
    assert central[0] == fit.mean[0]
    assert abs(CURVED.residuals(central[None])) < 0.5 < abs(CURVED.residuals(fit.mean[None]))


def test_an_observation_that_nothing_explains_counts_for_less():
    good = rounds.Term(np.arange(1), lambda x: (1 - x) * np.full(8, 2.0))
    wild = rounds.Term(np.arange(1), lambda x: (-1 - x) * 2 + 20 * (-1.0) ** np.arange(8))
    assert refined([good, wild], 1).mean == pytest.approx(32 / 33, abs=0.1)


def test_threads_change_nothing():
    terms = [linear(slice(None), range(6))]
    shared = rounds.draw(terms, refined(terms, 6), 200, np.random.default_rng(0))
    with forward.limit_threads(1):
        alone = rounds.draw(terms, refined(terms, 6), 200, np.random.default_rng(0))
    np.testing.assert_array_equal(shared, alone)
