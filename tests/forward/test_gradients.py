"""`ecg_function` against `simulate` and finite differences, and under JAX's transformations."""

from dataclasses import replace

import jax
import jax.export
import jax.flatten_util
import jax.numpy as jnp
import numpy as np
import pytest

import forward
from forward import Conduction, InputError
from tests.helpers.commands import COARSE, records

CONDUCTION, DURATION_MS = Conduction(800, 2400, 4000), 100


@pytest.fixture(scope="module", params=["eikonal", pytest.param("lattice", marks=pytest.mark.slow)])
def made(request, coarse_patient):
    ecg, parameters = forward.ecg_function(coarse_patient, CONDUCTION, request.param, DURATION_MS)
    return request.param, jax.jit(ecg), parameters


def agreement(ours, simulation):
    theirs = simulation.ecg.sel(time=slice(0, ours.shape[1] - 1)).values
    ours = np.asarray(ours)[:, : theirs.shape[1]]
    assert np.linalg.norm(ours) == pytest.approx(np.linalg.norm(theirs), rel=0.02)
    return np.mean([np.corrcoef(*pair)[0, 1] for pair in zip(ours, theirs, strict=True)])


def test_it_is_the_beat_that_simulate_gives_at_any_parameters(coarse_patient, made):
    tissue, ecg, parameters = made
    sites = coarse_patient.sites
    late = tuple(
        replace(site, onset_ms=ms) for site, ms in zip(sites, (7, 0, 2.5, 30), strict=True)
    )
    other = {"c_myo": 500, "c_lv": 900.0, "c_rv": 6000.0, "onset_ms": np.array([7, 0, 2.5, 30])}
    batch = jax.tree.map(lambda *pair: jnp.array(pair, jnp.float32), parameters, other)
    beats = jax.vmap(ecg)(batch)
    assert beats.shape == (2, 12, DURATION_MS)
    np.testing.assert_allclose(beats[0], ecg(parameters), atol=1e-3)
    for ours, conduction in zip(beats, (CONDUCTION, Conduction(500, 900, 6000, late)), strict=True):
        assert agreement(ours, forward.simulate(coarse_patient, conduction, tissue=tissue)) > 0.99


def test_its_derivatives_are_the_finite_differences_both_ways(made):
    _, ecg, parameters = made
    flat, unflatten = jax.flatten_util.ravel_pytree(parameters)
    steps = np.diag(np.append(0.02 * flat[:3], [0.1] * 4)).astype(np.float32)
    found = np.array([ecg(unflatten(flat + s)) - ecg(unflatten(flat - s)) for s in steps]) / 2
    slopes = jax.jit(jax.jacfwd(lambda x: ecg(unflatten(x))))(flat)
    errors = np.tensordot(steps, slopes, (1, 2)) - found
    assert (np.linalg.norm(errors, axis=(1, 2)) < 0.05 * np.linalg.norm(found, axis=(1, 2))).all()
    # Each parameter is given the loss that is most sensitive to it, so no gradient is near zero.
    gradient = jax.grad(lambda x, weights: jnp.sum(weights * ecg(unflatten(x))))
    gradients = jax.jit(jax.vmap(gradient, (None, 0)))(flat, found)
    np.testing.assert_allclose(np.diag(gradients @ steps), np.sum(found**2, axis=(1, 2)), 0.05)


def test_its_gradient_lowers_for_cuda_and_stays_on_the_device(made):
    _, ecg, parameters = made
    gradient = jax.jit(jax.grad(lambda each: jnp.sum(ecg(each) ** 2)))
    module = jax.export.export(gradient, platforms=["cuda"])(parameters).mlir_module()
    assert "xf64" not in module and "callback" not in module


@pytest.mark.slow
@pytest.mark.parametrize("tissue", ["eikonal", "lattice"])
def test_a_focus_a_paced_septum_and_the_published_scheme_are_followed_too(tissue):
    patient = forward.make_patient(forward.make_heart(spacing_mm=3), preset="paper")
    place = patient.heart.to_patient(patient.heart.points[patient.heart.points[:, 0].argmin()])
    focus = forward.Site("lv", tuple(place), 3.0, 5.0, in_muscle=True)
    conduction = Conduction(2000, 6000, 6000, (*patient.sites, focus))
    ecg, parameters = forward.ecg_function(patient, conduction, tissue, 90)
    assert agreement(ecg(parameters), forward.simulate(patient, conduction, tissue=tissue)) > 0.99


@pytest.mark.slow
def test_a_lattice_gradient_of_a_whole_heart_is_compiled_to_under_a_gigabyte(patient):
    ecg, parameters = forward.ecg_function(patient, Conduction(400, 2500, 2500), "lattice")
    program = jax.jit(jax.grad(lambda each: jnp.sum(ecg(each) ** 2))).lower(parameters).compile()
    assert program.memory_analysis().temp_size_in_bytes < 1e9


def test_what_has_no_gradient_is_refused(coarse_patient):
    with pytest.raises(InputError, match=r"cannot give gradients.*lattice"):
        forward.ecg_function(coarse_patient, CONDUCTION, "automaton")
    with pytest.raises(InputError, match="duration_ms"):
        forward.ecg_function(coarse_patient, CONDUCTION, duration_ms=0.2)
    ecg, parameters = forward.ecg_function(coarse_patient, CONDUCTION)
    for wrong in ({"onset_ms": np.zeros(3)}, {"c_myo": np.ones(5)}, {"c_mio": 1.0}):
        with pytest.raises(InputError, match="vmap"):
            ecg(parameters | wrong)


@pytest.mark.slow
def test_the_benchmark_times_each_solver_and_holds_jax_to_the_cpu():
    rows = records("benchmark", "--beats", 1, *COARSE)
    assert len({(row["task"], row["tissue"], row["backend"]) for row in rows}) == 6
    assert [row["difference_ms"] < 0.3 for row in rows if row["difference_ms"]] == [True, True]
