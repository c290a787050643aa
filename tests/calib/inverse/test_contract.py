"""What every method promises."""

import json

import numpy as np
import pytest

import calib
import forward
from calib.inverse.contract import METHODS
from calib.output.json_text import to_json

TRUTH = forward.Conduction(700, 2000, 2600)


@pytest.fixture(scope="module")
def observed(coarse_patient):
    """The true beat, and the arguments of `calibrate` for each kind of evidence about it."""
    heart, beat = coarse_patient.heart, forward.simulate(coarse_patient, TRUTH)
    found, points = calib.measure(beat.ecg), heart.to_patient(heart.points)
    return beat, {
        "ecg": {"ecg": beat.ecg},
        "features": {"qrs_ms": found.qrs_ms, "axis_deg": found.axis_deg},
        "map": {"activation_map": calib.ActivationMap(points[::20], beat.activation_ms[::20])},
    }


@pytest.mark.parametrize(
    "name", [pytest.param(x, marks=[pytest.mark.slow] * (x == "activation-times")) for x in METHODS]
)
def test_a_method_reproduces_what_it_takes_and_refuses_the_rest(coarse_patient, observed, name):
    (truth, evidence), takes = observed, METHODS[name].takes
    result = calib.calibrate(heart=coarse_patient, method=name, **evidence[takes[-1]])
    assert (result.method, result.status) == (name, "ok")
    assert result.simulated.qrs_ms == pytest.approx(calib.measure(truth.ecg).qrs_ms, abs=5)
    for estimate, true in zip(result.diffusivity_mm2_s.values(), TRUTH.diffusivities, strict=True):
        assert 100 <= estimate.low < estimate.high <= 8000
        # A posterior's hearts have a conduction system, which this one lacks. See the next test.
        assert result.samples is not None or estimate.low < true < estimate.high
    again = forward.simulate(result.patient, result.conduction)
    np.testing.assert_array_equal(again.ecg, result.simulation.ecg)
    assert json.loads(to_json(result.to_dict()))["simulations"] >= 2
    for kind in evidence.keys() - set(takes):
        with pytest.raises(forward.InputError, match=f"The {name} method needs"):
            calib.calibrate(heart=coarse_patient, method=name, **evidence[kind])


@pytest.mark.parametrize("name", ["waveform", "activation-times"])
@pytest.mark.slow
def test_the_posterior_covers_a_lattice_beat_with_a_conduction_system(heart_model, name):
    patient, heart = heart_model.patient, heart_model.patient.heart
    record = calib.Population().typical.replace(c_myo=600, c_lv=1200, c_rv=1400)
    beat = heart_model.simulate(record, tissue="lattice")
    mapped = calib.ActivationMap(heart.to_patient(heart.points)[::200], beat.activation_ms[::200])
    given = {"ecg": beat.ecg} if name == "waveform" else {"activation_map": mapped}
    estimates = calib.calibrate(heart=patient, method=name, **given).diffusivity_mm2_s.values()
    for estimate, true in zip(estimates, beat.conduction.diffusivities, strict=True):
        assert estimate.low < true < estimate.high
