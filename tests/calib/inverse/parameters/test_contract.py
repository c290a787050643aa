"""What every block of parameters promises."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

import calib
import forward
from calib.inverse.findings import Findings, findings_as_json
from calib.inverse.intervals import covariance, deviations_at
from calib.inverse.least_squares import Quadratic
from calib.inverse.parameters.collection import Parameters
from calib.inverse.parameters.contract import PARAMETER_BLOCKS
from calib.inverse.parameters.diffusivities import Diffusivities
from calib.inverse.parameters.sites import Sites
from calib.inverse.parameters.speed import Speed
from calib.inverse.surrogate.inputs import SiteArrays
from calib.inverse.surrogate.model import Surrogate
from calib.inverse.surrogate.surfaces import Wall
from calib.inverse.surrogate.target import Target
from calib.inverse.waveform.anchor import Anchor
from calib.inverse.waveform.objective import Correction, Fit, Objective
from forward.tissue.eikonal.medium import IN_MUSCLE
from forward.torso.leads import FROM_INDEPENDENT, LEADS, make_ecg

each_block = pytest.mark.parametrize("kind", PARAMETER_BLOCKS.values(), ids=list(PARAMETER_BLOCKS))


@pytest.fixture(scope="module")
def centre(coarse_patient):
    """A fit at the centre of every prior, to a beat with a slow LV and held to its map."""
    beat = forward.simulate(coarse_patient, forward.Conduction(500, 900, 3000))
    surrogate, target = Surrogate(coarse_patient), Target(calib.measure(beat.ecg), 2.0)
    blocks = tuple(kind.start(surrogate, target) for kind in PARAMETER_BLOCKS.values())
    anchor = Anchor.to_map(times := surrogate.mean(beat.activation_ms), np.full_like(times, 9))
    return Fit(Objective(surrogate, surrogate.field, target, anchor=anchor), Parameters(blocks))


def with_free_diffusivities(fit):
    """The fit with the three of a catheter map's fit, in place of their common factor."""
    free = Diffusivities.start(fit.objective.surrogate, fit.objective.target)
    blocks = (free if isinstance(each, Speed) else each for each in fit.parameters.blocks)
    return replace(fit, parameters=Parameters(tuple(blocks)))


@pytest.fixture(scope="module")
def fits(centre):
    scales = centre.parameters.scales
    draws = np.random.default_rng(0).normal(size=(9, len(scales)))
    return [centre.moved(0.3 * scales * each) for each in draws]


def differences(fit, kind, quantity):
    """A small step along each parameter of a block, and the change that it makes to `quantity`."""
    steps = np.diag(0.0003 * fit.parameters.scales)[fit.parameters.entries(kind)]
    return steps, np.array([quantity(fit.moved(s)) - quantity(fit.moved(-s)) for s in steps]) / 2


def errors(predicted, found):
    return np.linalg.norm(predicted - found, axis=-1) / (np.linalg.norm(found, axis=-1) + 1e-12)


@each_block
def test_a_block_starts_at_its_priors_centre_stays_put_and_reports_json(centre, kind):
    block = centre.parameters[kind]
    assert (block.scales > 0).all()
    np.testing.assert_allclose(block.penalty().residuals, 0, atol=1e-9)
    assert np.linalg.matrix_rank(block.penalty().slopes) == len(block.scales)
    assert np.abs(block.moved(block.scales).penalty().residuals).max() > 0.5
    assert centre.moved(0 * centre.parameters.scales).cost == centre.cost
    json.dumps(findings_as_json(block.reported(Findings())), allow_nan=False)


@each_block
def test_a_priors_slopes_match_finite_differences(fits, kind):
    def prior(fit):
        return np.sum(fit.parameters.penalty.residuals**2) / 2

    penalty = fits[0].parameters.penalty
    steps, found = differences(fits[0], kind, prior)
    assert errors(steps @ (penalty.residuals @ penalty.slopes), found) < 0.01


def time_misses(fits, kind):
    """The times jump where the marching changes its stencil, so each parameter has nine tries."""
    misses = []
    for fit in fits:
        entries, slopes = fit.parameters.time_slopes(fit.arrival)
        steps, found = differences(fit, kind, lambda moved: moved.arrival.times)
        misses.append(errors(steps[:, entries] @ slopes.T, found))
    return np.percentile(misses, 25, axis=0)


@each_block
def test_the_times_slopes_match_finite_differences(fits, kind):
    assert time_misses(fits, kind).max() < 0.02


def test_so_do_those_by_each_diffusivity_and_by_a_focus_in_the_wall(fits):
    assert time_misses(map(with_free_diffusivities, fits), Diffusivities).max() < 0.02
    heart, foci = fits[0].objective.surrogate.heart, []
    for place in np.random.default_rng(0).choice(heart.points[heart.transmural > 0.3], 9):
        focus = SiteArrays(np.array([IN_MUSCLE]), place[None] + 0.4, np.zeros(1))
        sites = Sites(Wall(heart)).joined(focus, 6.0)
        foci.append(replace(fits[0], parameters=fits[0].parameters.replaced(sites)))
    assert time_misses(foci, Sites).max() < 0.02


def test_an_anchor_charges_for_a_maps_shape_and_not_for_its_delay():
    mean = np.linspace(0, 80, 1000)
    anchor = Anchor.to_map(mean, np.full(1000, 5.0))
    np.testing.assert_allclose(anchor.residuals(mean + 30), 0, atol=1e-9)
    assert np.abs(anchor.residuals(mean[::-1])).max() > 0.5


@each_block
def test_the_costs_gradient_matches_finite_differences(fits, kind):
    """The gradient is that of the cost smoothed over the signals' 1 ms bins."""
    predicted, found = [], []
    for fit in fits:
        steps, changes = differences(fit, kind, lambda moved: moved.cost)
        predicted.append(steps @ fit.quadratic().gradient)
        found.append(changes)
    misses = np.percentile(np.abs(np.subtract(predicted, found)), 40, axis=0)
    timed = fits[0].parameters[kind].time_slopes(fits[0].arrival) is not None
    assert (misses / np.sqrt(np.mean(np.square(found), axis=0))).max() < (0.12 if timed else 0.005)


def test_without_data_the_ventricles_delay_is_as_uncertain_as_its_prior(centre, monkeypatch):
    """Each ventricle has a delay of 45 ms, and each of the four sites its own 7 ms."""
    sites = centre.parameters[Sites]
    wide = replace(sites, prior=replace(sites.prior, ventricle_ms=45.0))
    mode = with_free_diffusivities(replace(centre, parameters=centre.parameters.replaced(wide)))
    prior = mode.parameters.penalty.slopes
    monkeypatch.setattr(Fit, "quadratic", lambda _: Quadratic(None, prior.T @ prior, None))
    onsets = np.r_[mode.parameters.entries(Sites)][:4]
    lv_less_rv = np.where(sites.values.ventricles == 0, 1 / 3, -1)
    variance = lv_less_rv @ covariance(mode)[np.ix_(onsets, onsets)] @ lv_less_rv
    assert np.sqrt(variance) == pytest.approx(np.sqrt(2 * 45**2 + 7**2 / 3 + 7**2), rel=1e-3)
    deviations = deviations_at(mode, 0.0)
    np.testing.assert_allclose(deviations.log_diffusivities, [0.6, 0.85, 0.85], rtol=1e-3)
    assert deviations.unconstrained == ("myo", "lv", "rv")


def test_the_surrogates_axis_is_the_one_that_measure_finds(centre):
    target, time_ms = centre.objective.target, np.arange(-60, 160.0)
    for degrees in (-130, -20, 45, 100):
        first, second = np.cos(np.radians(degrees - np.array([0, 60])))
        sizes = FROM_INDEPENDENT @ np.array([first, second, *np.linspace(-1, 1, 6)])
        measured = calib.measure(
            make_ecg(np.outer(sizes, np.exp(-(((time_ms - 45) / 15) ** 2))), time_ms)
        )
        shown = centre.under(correction=Correction(target.sample(measured) - centre.signals))
        assert shown.landmarks[2] == pytest.approx(degrees, abs=0.1)
        assert measured.axis_deg == pytest.approx(degrees, abs=0.5)


def test_the_reported_pose_and_gains_are_those_that_were_applied(fits, coarse_patient):
    parameters, heart = fits[0].parameters, coarse_patient.heart
    found, inputs = parameters.reported(Findings()), parameters.inputs
    moved = fits[0].objective.surrogate.poses.patient_at(inputs.pose).heart_in_torso
    middle = heart.landmarks.mean(axis=0)
    turn = Rotation.from_matrix(moved.pose[:3, :3] @ heart.pose[:3, :3].T).as_rotvec(degrees=True)
    assert found.pose_correction["rotation_deg"] == pytest.approx(turn)
    assert found.pose_correction["shift_mm"] == pytest.approx(
        moved.to_patient(middle) - heart.to_patient(middle)
    )
    by_lead = dict(zip(LEADS, np.exp(inputs.log_gains), strict=True))
    assert found.gains == pytest.approx({"limb": by_lead["aVF"], "chest": by_lead["V1"]})
