"""The thickness of the fast layers: their volume, their effect on a beat, and their storage."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr

import forward
from forward.errors import InputError
from forward.patient_file import read_patient, write_patient
from forward.support.store import FORMAT_VERSIONS
from forward.tissue.layers import tissue_shares
from tests.helpers.places import STORED_FILES

CONDUCTION = forward.Conduction(600, 4000, 4000)


@pytest.fixture(scope="module")
def thin(coarse_patient):
    return forward.make_patient(coarse_patient.heart, layer_mm=0.5)


@pytest.mark.parametrize("spacing_mm", [1.5, 4.0])
@pytest.mark.parametrize("layer_mm", [0.5, 1.2, 3.0, 8.0])
def test_a_layer_holds_its_thickness_of_a_slab(layer_mm, spacing_mm):
    """A slab that lies askew on the grid has nodes at every depth."""
    depth = np.linspace(0, 12, 2401)[1::2]
    both = np.column_stack([depth, np.full_like(depth, 99)])
    slab = SimpleNamespace(depth_mm=both, spacing_mm=spacing_mm, layer_mm=layer_mm)
    expected = [1 - layer_mm / 12, layer_mm / 12, 0]
    np.testing.assert_allclose(tissue_shares(slab).mean(axis=1), expected, atol=1e-5)


def test_the_domains_follow_the_layers(heart):
    volumes = [np.count_nonzero(replace(heart, layer_mm=mm).domains) for mm in (0.5, 2, 3, 5)]
    assert volumes == sorted(set(volumes))
    lining = heart.depth_mm.min(axis=1) < heart.spacing_mm
    assert replace(heart, layer_mm=0.5).domains[lining].all(), "a thin layer has no holes"


def test_thicker_layers_shorten_the_beat_in_both_models(coarse_patient, thin):
    thick = replace(coarse_patient, heart=replace(coarse_patient.heart, layer_mm=6.0))
    lattice, eikonal = (
        np.array(
            [
                forward.simulate(patient, CONDUCTION, tissue=tissue).activation_ms.mean()
                for patient in (thin, coarse_patient, thick)
            ]
        )
        for tissue in ("lattice", "eikonal")
    )
    assert (np.diff(lattice) < -3).all() and (np.diff(eikonal) < -3).all()
    np.testing.assert_allclose(eikonal, lattice, rtol=0.15)


def test_each_site_captures_in_the_thinnest_layer(thin):
    for site in thin.sites:
        beat = forward.simulate(thin, replace(CONDUCTION, sites=(site,)))
        assert np.isfinite(beat.activation_ms).all()


def test_a_patient_keeps_the_layers_of_its_heart(thin):
    assert forward.make_patient(thin.heart).heart.layer_mm == 0.5


@pytest.mark.parametrize("wrong", [0, 0.4, 8.1, float("nan"), True, "2"])
def test_an_impossible_thickness_is_refused(coarse_patient, wrong):
    for make in (
        lambda: forward.make_patient(layer_mm=wrong),
        lambda: forward.make_patient(replace(coarse_patient.heart, layer_mm=wrong)),
        lambda: forward.prepare_patient("unread.nii", layer_mm=wrong),
    ):
        with pytest.raises(InputError, match=r"`layer_mm` cannot be .* Give 0\.5 to 8 mm"):
            make()


def test_earlier_releases_refuse_only_a_patient_that_they_would_misread(
    coarse_patient, thin, tmp_path, monkeypatch
):
    write_patient(coarse_patient, usual := tmp_path / "usual.nc")
    write_patient(thin, other := tmp_path / "other.nc")
    again = read_patient(other)
    assert (again.heart.layer_mm, again.sites) == (0.5, thin.sites)
    assert "layer_mm" not in xr.load_dataset(usual).attrs
    monkeypatch.setitem(FORMAT_VERSIONS, "patient", 1)
    assert read_patient(usual).heart.layer_mm == 3
    with pytest.raises(InputError, match="newer"):
        read_patient(other)


def test_a_patient_of_format_2_stays_readable():
    """The file is of `make_patient(make_heart(spacing_mm=4), preset="paper", layer_mm=2)`."""
    assert read_patient(STORED_FILES / "patient-2.nc").heart.layer_mm == 2
