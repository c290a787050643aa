"""Labelled ECGs, from a recipe to WFDB records that other commands read."""

import csv
import json
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import calib
import forward
from calib.population.people import generated_person
from forward import InputError
from tests.helpers.commands import records, run
from tests.helpers.places import STORED_FILES

RECIPE = """
simulations = 40
hearts = 1
spacing_mm = 3
keep = ["ecg"]

[prior]
infarct = 0.4
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labelled")
    (folder / "recipe.toml").write_text(RECIPE)
    (done,) = records(
        "generate", folder / "recipe.toml", "--out", folder / "set.nc", "--workers", 1
    )
    assert (done["rows"], done["failed"], done["warnings"]) == (40, 0, [])
    (done,) = records("export", folder / "set.nc", "--out", folder / "ecgs")
    assert done["records"] == 40 and len(done["files"]) == 81
    return folder


def labels_in(folder):
    with (folder / "labels.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_records_are_the_sets_and_show_what_their_labels_say(folder):
    rows, stored = labels_in(folder / "ecgs"), xr.load_dataset(folder / "set.nc", group="ecg")
    assert {row["pattern"] for row in rows} == {"normal", "left_block", "right_block", "focal"}
    errors = []
    for row, ecg in zip(rows, stored.ecg, strict=True):
        record = calib.read_ecg(folder / "ecgs" / row["record"])
        assert record.time[1] == 2 and list(record.lead.values) == list(ecg.lead.values)
        np.testing.assert_allclose(record, ecg, atol=1e-6)
        measured = calib.measure(record)
        errors.append(
            [measured.qrs_ms - float(row["qrs_ms"]), measured.onset_ms - float(row["qrs_onset_ms"])]
        )
        assert bool(row["focus_name"]) == bool(row["focus_x_mm"]) == (row["pattern"] == "focal")
        assert bool(row["scar_segments"]) == ("infarct" in row["conditions"].split())
        if row["pattern"] == "left_block" and not row["conditions"]:
            assert measured.qrs_ms > 110 and measured.beat.sel(lead="V1").sum() < 0
    assert np.all(np.abs(np.median(errors, axis=0)) < 6)


def test_a_rows_parameters_give_its_ecg_again(folder):
    table, ecgs = (
        calib.read_training_set(folder / "set.nc"),
        xr.load_dataset(folder / "set.nc", group="ecg"),
    )
    row = int(np.flatnonzero(table.pattern == 3)[0])
    values = table.parameters[row].to_series().to_dict()
    record = forward.HeartParameters(
        stimuli=[forward.Stimulus(table.focus_mm.values[row])], **values
    )
    beat = (
        forward.HeartModel(generated_person(0, 3)).simulate(record).ecg.sel(time=slice(0, None, 2))
    )
    assert (
        np.corrcoef(beat.values.ravel(), ecgs.ecg[row].sel(time=beat.time).values.ravel())[0, 1]
        > 0.97
    )


def test_whole_beats_and_maps_are_kept_if_asked_for_and_a_seed_repeats(tmp_path):
    prior = calib.Prior(1, 0, 0, 0, infarct=0, pre_excitation=0)
    recipe = calib.Recipe(
        6, 1, spacing_mm=4, keep=("ecg", "activation"), prior=prior, full_beat=True, layer_mm=3
    )
    first, again = (calib.generate(recipe, tmp_path / name, workers=1) for name in ("a.nc", "b.nc"))
    assert first.identical(again) and "PTB-XL" in first.credit
    stored = json.loads(first.recipe)
    assert stored["layer_mm"] == 3 and "c_myo" not in stored["prior"]
    calib.export_set(tmp_path / "a.nc", tmp_path / "out")
    measured = [calib.measure(calib.read_ecg(path)) for path in (tmp_path / "out").glob("*.hea")]
    assert 300 < np.median([each.qt_ms or 0 for each in measured]) < 470
    maps = xr.load_dataset(tmp_path / "a.nc", group="activation/0").activation_ms
    np.testing.assert_allclose(maps.max("node"), first.qrs_ms, atol=25)
    with pytest.raises(InputError, match="differs in prior"):
        calib.generate(replace(recipe, prior=replace(prior, c_layers=2300)), tmp_path / "a.nc")


def test_an_export_replaces_only_an_export(folder, tmp_path):
    (tmp_path / "labels.csv").write_text("mine")
    with pytest.raises(InputError, match="not from an earlier export"):
        calib.export_set(folder / "set.nc", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["labels.csv"]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("export", "set.nc"), "Give --out"),
        (("export", "set.nc", "--out", "x", "--format", "nifti"), "only as wfdb"),
        (("export", "absent.nc", "--out", "x"), "no such file"),
        (("export", STORED_FILES / "set-1.nc", "--out", "x"), "not a set of labelled ECGs"),
        (("train", "set.nc", "--out", "model.nc"), "labelled ECGs"),
        (("evaluate", "set.nc"), "labelled ECGs"),
        (("uncertainty", "set.nc"), "labelled ECGs"),
    ],
)
def test_a_set_in_the_wrong_place_is_explained(folder, monkeypatch, arguments, words):
    monkeypatch.chdir(folder)
    result = run(*arguments)
    assert result.exit_code == 2 and words in " ".join(result.stderr.split())


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({"full_beat": True}, "full_beat is for labelled ECGs"),
        ({"prior": calib.Prior(focal=0)}, "prior.focal is 0"),
        ({"prior": calib.Prior(), "keep": ("activation",)}, 'Add "ecg"'),
    ],
)
def test_keys_of_labelled_sets_are_refused_elsewhere(keywords, words):
    with pytest.raises(InputError, match=words):
        calib.Recipe(200, 1, **keywords)


def test_a_stored_labelled_set_stays_readable(tmp_path):
    """The file is of `Recipe(4, 1, spacing_mm=4, keep=("ecg",), prior=Prior(infarct=0.5))`."""
    assert xr.load_dataset(STORED_FILES / "labelled-set-2.nc").format_version == 2
    calib.export_set(STORED_FILES / "labelled-set-2.nc", tmp_path)
    rows = labels_in(tmp_path)
    assert len(rows) == 4 and all(calib.read_ecg(tmp_path / row["record"]).size for row in rows)


@pytest.mark.slow
def test_calibrate_reads_a_record(folder):
    row = next(
        r
        for r in labels_in(folder / "ecgs")
        if r["pattern"] == "left_block" and not r["conditions"]
    )
    (result,) = records("calibrate", "--ecg", folder / "ecgs" / f"{row['record']}.hea")
    # Its posterior may take a left block for a focus in the RV. Either way the LV is late.
    assert result["indices"]["lv_delay_ms"]["low"] > 0
