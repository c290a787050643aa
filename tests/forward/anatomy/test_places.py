"""Named places, against where they lie in a chest and against the ECGs of foci there."""

import numpy as np
import pytest

import forward
from forward import Conduction, InputError, Site
from forward.anatomy.building.scar_and_fibres import with_scar
from forward.anatomy.cohort import Shape
from forward.anatomy.outflow import with_outflow
from forward.anatomy.places import SITE_NAMES, site_names, site_place, valve_ring
from forward.anatomy.segments import SEGMENTS, aha_segments

LEFT, BACK, UP = np.eye(3)


@pytest.fixture(scope="module")
def whole(heart):
    return with_outflow(heart)


@pytest.fixture(params=["heart", "whole"])
def either(request):
    return request.getfixturevalue(request.param)


def node_at(heart, name):
    return np.linalg.norm(heart.to_patient(heart.points) - site_place(heart, name), axis=1).argmin()


def test_the_mitral_ring_of_a_cut_heart_is_the_rim_of_its_cavity(heart):
    x, y, z = heart.points[valve_ring(heart, "mitral")].T
    turn = np.angle((x + 1j * y) * np.exp(-1j * np.radians(10 * np.arange(36))), deg=True)
    assert np.abs(turn).max() < 5 and z.min() > -4
    assert np.abs(Shape().fields(x, y, z)[0]).max() < 4


def test_the_rings_go_round_their_own_ventricles_behind_the_outflow_tracts(either):
    for side, valve in enumerate(("mitral", "tricuspid")):
        nodes = valve_ring(either, valve)
        x, y, z = either.points[nodes].T
        assert nodes.shape == (36,) and np.abs(z).max() < 8
        assert (either.depth_mm[nodes].argmin(axis=1) == side).all()
        assert x[0] > x[18] + 25 and y[9] > y[27] + 25
        assert y.max() < site_place(either, "rv_outflow_free_wall") @ either.pose[:3, 1]


def test_every_name_has_nodes_even_if_scar_takes_its_place(either):
    names = site_names(either)
    assert names.dtype == np.int8 and np.bincount(names, minlength=len(SITE_NAMES)).min() > 50
    assert [names[node_at(either, name)] for name in SITE_NAMES] == list(range(len(SITE_NAMES)))
    coarse = forward.make_heart(spacing_mm=4)
    scarred = with_scar(coarse, np.linalg.norm(coarse.points - [0, 0, -90], axis=1) < 30, 0, [])
    assert set(site_names(scarred)) == set(range(len(SITE_NAMES)))


def test_the_sites_lie_as_they_do_in_a_chest(either):
    for name, further, other in [
        ("rv_outflow_free_wall", -BACK, "rv_outflow_septal"),
        ("rv_outflow_septal", -BACK, "aortic_cusps"),
        ("lv_summit", LEFT, "aortic_cusps"),
        ("aortic_cusps", UP, "para_hisian"),
        ("mitral_ring", BACK, "tricuspid_ring"),
        ("anterolateral_papillary", UP, "posteromedial_papillary"),
        ("lv_apex", LEFT, "rv_apex"),
        ("moderator_band", -BACK, "rv_septum"),
        ("lv_anterior", UP, "lv_inferior"),
    ]:
        assert (site_place(either, name) - site_place(either, other)) @ further > 2, name


def test_the_sites_are_endocardial_but_for_the_summit(either):
    depths = {name: either.depth_mm[node_at(either, name)].min() for name in SITE_NAMES}
    assert depths.pop("lv_summit") > 5 and max(depths.values()) < 1.5
    segments = aha_segments(either)
    papillary = [name for name in SITE_NAMES if "papillary" in name]
    found = [SEGMENTS[segments[node_at(either, name)] - 1] for name in papillary]
    assert found == ["mid anterolateral", "mid inferior"]


def test_unknown_names_are_refused_with_the_known_ones(heart):
    with pytest.raises(InputError, match=r"'rvot'.*rv_outflow_septal.*rv_free_wall"):
        site_place(heart, "rvot")
    with pytest.raises(InputError, match="mitral or tricuspid"):
        valve_ring(heart, "aortic")


def test_foci_in_the_outflow_tracts_have_their_known_ecgs(whole):
    patient, transitions = forward.make_patient(whole), {}
    for name in ("rv_outflow_free_wall", "rv_outflow_septal", "aortic_cusps"):
        focus = Site("rv", tuple(site_place(patient.heart, name)), in_muscle=True, radius_mm=4)
        beat = forward.simulate(patient, Conduction(300, 900, 900, (focus,)), tissue="eikonal")
        lead = {str(each): beat.ecg.sel(lead=each).values for each in beat.ecg.lead.values}
        assert 60 < np.degrees(np.arctan2(lead["aVF"].sum(), lead["I"].sum())) < 120
        tall = [lead[f"V{i}"].max() > -lead[f"V{i}"].min() for i in range(1, 7)]
        transitions[name] = 1 + tall.index(True)
        assert tall[-1]
    assert min(transitions["rv_outflow_free_wall"], transitions["rv_outflow_septal"]) >= 3
    assert transitions["aortic_cusps"] <= 2
