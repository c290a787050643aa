"""Every model's whole beat follows a given repolarisation, and says when each node recovers."""

from dataclasses import replace

import numpy as np
import pytest

import calib
import forward
from forward import Conduction, InputError, Protocol, Repolarisation
from forward.tissue.contract import TissueOptions, make_tissue_model

NORMAL = Conduction(900, 4000, 4000)
MODELS = [
    {"tissue": "lattice"},
    {"tissue": "eikonal"},
    {"tissue": "automaton"},
    pytest.param({"backend": "jax"}, marks=pytest.mark.slow),
    pytest.param({"cell": "ten-tusscher"}, marks=pytest.mark.slow),
]


@pytest.fixture(scope="module")
def tilted(coarse_patient):
    durations = 260 + 80 * coarse_patient.heart.apicobasal
    return replace(NORMAL, repolarisation=Repolarisation(durations, slowing=3.0, rr_ms=600))


@pytest.mark.parametrize("options", MODELS)
def test_the_tissue_has_the_wanted_durations_and_its_usual_activation(
    coarse_patient, tilted, options
):
    beat = forward.simulate(coarse_patient, tilted, full_beat=True, **options)
    errors = beat.repolarisation_ms - beat.activation_ms - tilted.repolarisation.apd_ms
    assert abs(errors.mean()) < 6 and errors.std() < 8
    short = forward.simulate(coarse_patient, NORMAL, **options)
    assert short.repolarisation_ms is None
    # The state machine draws other delays when it runs on, so only their mean is the same.
    shifts = beat.activation_ms - short.activation_ms
    assert abs(shifts.mean()) < 1 and (shifts.std() < 1 or options.get("tissue") == "automaton")
    assert np.abs(beat.ecg[:, -1]).max() < 0.01


def test_the_map_is_when_a_nodes_own_potential_is_back_within_10_mv(coarse_patient, tilted):
    heart, nodes = coarse_patient.heart, np.array([10, 900, 5000])
    field = (np.arange(heart.nodes) == nodes[:, None]).astype(float)
    model = make_tissue_model("lattice", heart, field, TissueOptions(whole_beat=True))
    (beat,) = model.run([replace(tilted, sites=coarse_patient.sites)])
    for node, course in zip(nodes, beat.potentials_mv, strict=True):
        at = np.interp(beat.repolarisation_ms[node], np.arange(len(course)), course)
        assert at == pytest.approx(10, abs=0.01)


def test_slowing_widens_the_t_wave(coarse_patient, tilted):
    def width_ms(slowing):
        cells = replace(tilted.repolarisation, slowing=slowing)
        beat = forward.simulate(
            coarse_patient, replace(NORMAL, repolarisation=cells), full_beat=True
        )
        height = np.linalg.norm(beat.ecg.sel(time=slice(120, None)), axis=0)
        return height.sum() / height.max()

    assert width_ms(6.0) > 1.3 * width_ms(1.0)


@pytest.mark.parametrize("tissue", ["lattice", "automaton"])
def test_paced_at_its_own_rate_a_strip_settles_on_the_single_beats_qt(
    coarse_patient, tilted, tissue
):
    single = forward.simulate(coarse_patient, tilted, full_beat=True, tissue=tissue)
    strip = forward.pace(coarse_patient, tilted, Protocol(None, 100, 2.4), tissue=tissue).ecg
    first, last = (strip.sel(time=slice(at - 40, at + 560)) for at in (0, 1800))
    ends = [np.flatnonzero(np.abs(ecg).max("lead") > 0.05)[-1] for ecg in (single.ecg, first, last)]
    assert ends[1] > ends[0] + 8 and ends[2] == pytest.approx(ends[0], abs=7)
    assert calib.measure(single.ecg).qt_ms == pytest.approx(ends[0] - 40, abs=25)


def test_durations_that_cannot_be_meant_are_refused(coarse_patient):
    for arguments, cause in (
        (([0.3, 0.3],), "100 to 650 ms"),
        (([300, np.nan],), "100 to 650 ms"),
        ((300,), "for each node"),
        (([300], 0.5), "slowing"),
        (([300], 2, 0.8), "rr_ms"),
        (([300], 2, 1.2), "rr_ms"),
        (([300], 2, 75), "rr_ms"),
    ):
        with pytest.raises(InputError, match=cause):
            Repolarisation(*arguments)
    with pytest.raises(InputError, match="2 nodes"):
        forward.simulate(coarse_patient, replace(NORMAL, repolarisation=Repolarisation([300, 300])))
