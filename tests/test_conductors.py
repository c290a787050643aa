"""Both boundary-element conductors against the analytic solutions for spheres."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import eval_legendre

from forward.anatomy.grid import unit
from forward.torso import lead_field
from forward.torso.atlas import Torso
from forward.torso.bem import body_transfer, dipole_gradients, epicardial_transfer
from forward.torso.integrals import layer_matrices
from forward.torso.mesh import Mesh, spread_directions, triangulate

BODY_MM, HEART_MM = 120.0, 50.0


def sphere(radius, count):
    directions = spread_directions(count)
    return Mesh(radius * directions, triangulate(directions))


BODY = sphere(BODY_MM, 900)
LESS_MEAN = np.eye(900) - 1 / 900


def errors(computed, exact):
    """Relative difference in shape, and in size."""
    computed, exact = computed - computed.mean(), exact - exact.mean()
    size = np.linalg.norm(computed) / np.linalg.norm(exact)
    return np.linalg.norm(unit(computed) - unit(exact)), abs(size - 1)


def assert_close(computed, exact):
    shape, size = errors(computed, exact)
    assert shape < 0.02
    assert size < 0.03


def dipole_in_sphere(points, position, moment):
    """Frank's closed form on an insulated sphere of unit conductivity."""
    apart = points - position
    distance = np.linalg.norm(apart, axis=1, keepdims=True)
    along = np.sum(points * apart, axis=1, keepdims=True)
    image = (points / BODY_MM + apart / distance) / (BODY_MM * distance + along)
    return (2 * apart / distance**3 + image) @ moment / (4 * np.pi)


def shell_gain(order):
    """A harmonic on the insulated outer sphere over its value on the inner one."""
    ratio = HEART_MM / BODY_MM
    return (2 * order + 1) / ((order + 1) * ratio**order + order * ratio ** -(order + 1))


def test_layer_integrals_of_a_sphere():
    double, single = layer_matrices(np.array([[20.0, -35, 10], [0, 0, 200]]), BODY)
    np.testing.assert_allclose(double.sum(axis=1), [1, 0], atol=1e-10)
    np.testing.assert_allclose(single.sum(axis=1), [BODY_MM, BODY_MM**2 / 200], rtol=0.01)


@pytest.mark.parametrize("eccentricity", [0.0, 0.4, 0.8])
def test_dipoles_in_a_sphere(eccentricity):
    position = eccentricity * BODY_MM * unit(np.array([1.0, 2, -0.5]))
    gradients = dipole_gradients(BODY, body_transfer(BODY, LESS_MEAN), position[None])
    for moment in np.eye(3):
        assert_close(gradients[:, 0] @ moment, dipole_in_sphere(BODY.vertices, position, moment))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_epicardial_potentials_in_concentric_spheres(order):
    inner, pole = sphere(HEART_MM, 640), unit(np.array([1.0, 2, 3]))
    computed = epicardial_transfer(BODY, inner, LESS_MEAN) @ eval_legendre(
        order, inner.vertices @ pole / HEART_MM
    )
    assert_close(computed, shell_gain(order) * eval_legendre(order, BODY.vertices @ pole / BODY_MM))


@pytest.fixture(scope="module")
def ball():
    """A ball of muscle on the grid, inside a spherical torso with an electrode at every vertex."""
    origin = np.full(3, -56.3)
    points = origin + 1.5 * np.moveaxis(np.indices((76,) * 3), 0, -1)
    distance = np.linalg.norm(points, axis=-1) - HEART_MM
    heart = SimpleNamespace(
        spacing_mm=1.5,
        origin_mm=origin,
        envelope=distance,
        voxels=np.argwhere(distance < 0),
        points=points[distance < 0],
        nodes=np.count_nonzero(distance < 0),
        from_patient=lambda vertices: vertices,
    )
    order = np.random.default_rng(0).permutation(900)
    surface = Mesh(BODY.vertices[order], np.argsort(order)[BODY.triangles])
    return heart, Torso(surface, ("RA", "LA", "LL", *map(str, range(27))))


def test_the_dipole_lead_field_of_a_uniformly_polarised_ball(ball):
    heart, torso = ball
    slope = np.array([0.3, -0.5, 0.8])
    computed = lead_field.dipole_lead_field(heart, torso).matrix @ (heart.points @ slope)
    moment = -lead_field.CONDUCTIVITY_RATIO * slope * 4 / 3 * np.pi * HEART_MM**3
    assert_close(computed, dipole_in_sphere(torso.positions, np.zeros(3), moment))


def test_the_epicardial_lead_field_of_a_uniformly_polarised_ball(ball):
    heart, torso = ball
    slope = np.array([0.3, -0.5, 0.8])
    computed = lead_field.epicardial_lead_field(heart, torso).matrix @ (heart.points @ slope)
    share = lead_field.BIDOMAIN_RATIO / (1 + lead_field.BIDOMAIN_RATIO)
    assert_close(computed, -share * shell_gain(1) * torso.positions @ slope * HEART_MM / BODY_MM)


@pytest.mark.parametrize("conductor", lead_field.CONDUCTORS.values())
def test_a_heart_at_one_potential_gives_no_signal(coarse_patient, conductor):
    matrix = conductor(coarse_patient.heart, coarse_patient.torso).matrix.astype(float)
    assert np.abs(matrix.sum(axis=1)).max() < 1e-5 * np.abs(matrix).sum(axis=1).min()
