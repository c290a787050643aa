"""Filtered, resampled, short and printed ECGs, against the same ones untouched."""

import csv
from functools import partial

import numpy as np
import pytest

from calib import measure, read_ecg
from tests.helpers import ecg_forms as forms
from tests.helpers.synthetic_ecg import strip

FILTERS = {
    "Butterworth": forms.butterworth,
    "causal": partial(forms.butterworth, order=2, causal=True),
    "FIR": forms.fir_band_pass,
    "100 Hz": forms.at_100_hz,
}


@pytest.mark.parametrize("name", FILTERS)
@pytest.mark.parametrize("qrs_ms", [70, 96, 150])
def test_a_filters_ringing_is_no_part_of_the_complex(name, qrs_ms):
    found = measure(FILTERS[name](strip(qrs_ms, noise_mv=0.01)))
    assert (found.qrs_ms, found.axis_deg) == pytest.approx((qrs_ms, 40), abs=6)


def test_flutter_waves_are_no_part_of_the_complex():
    ecg = strip(cycle_ms=630)
    turns = [forms.with_flutter(ecg.assign_coords(time=ecg.time + at), 630) for at in (0, 70, 140)]
    assert [measure(each).qrs_ms for each in turns] == pytest.approx([96] * 3, abs=5)


def test_one_beat_has_no_bandwidth():
    assert measure(measure(strip()).beat).bandwidth_hz is None


@pytest.fixture(scope="module")
def unseen(data):
    """Records that set no constant."""
    return [read_ecg(path) for path in sorted((data / "ecg/chapman-more").glob("*.hea"))[::10]]


@pytest.mark.parametrize(
    ("form", "low", "high"),
    [
        (lambda ecg: ecg, 150, 250),
        (partial(forms.butterworth, causal=True), 32, 50),
        (partial(forms.butterworth, hertz=100, causal=True), 80, 125),
        (forms.at_100_hz, 40, 50),
    ],
    ids=["raw", "40 Hz", "100 Hz", "sampled at 100 Hz"],
)
def test_the_bandwidth_of_real_records(unseen, form, low, high):
    assert (
        low <= np.median([measure(form(ecg).round(3)).bandwidth_hz for ecg in unseen[:5]]) <= high
    )


@pytest.mark.slow
def test_real_records_measure_the_same_in_every_form(unseen):
    """A small version of experiments/ecg/processed.py."""
    every = [lambda ecg: ecg, *FILTERS.values(), forms.short, forms.printout]
    found = [[measure(form(ecg)) for form in every] for ecg in unseen]
    figures = np.array([[(each.qrs_ms, each.axis_deg) for each in row] for row in found])
    longer, turned = (figures[:, 1:] - figures[:, :1]).T
    assert np.mean((np.abs(longer) <= 8) & (np.abs((turned + 180) % 360 - 180) <= 10)) >= 0.95
    assert np.abs(longer.mean(axis=1)).max() < 2


def test_files_as_pipelines_leave_them(data):
    folder = data.parent / "cases/processed"
    if not folder.is_dir():
        pytest.skip("no cases beside the real data")
    with (folder / "cases.tsv").open() as file:
        paths = [folder / row["file"] for row in csv.DictReader(file, delimiter="\t")]
    for path in (each for each in paths if each.suffix in (".csv", ".xml")):
        found, control = (measure(read_ecg(x)) for x in (path, path.with_name("control.csv")))
        assert found.qrs_ms == pytest.approx(control.qrs_ms, abs=8), path
        assert found.lead_faults or found.axis_deg == pytest.approx(control.axis_deg, abs=10), path
