"""The runs that earlier releases left unfinished keep their rows, apart from today's.

Each `.partial` file is of a `calib.generate` that Ctrl-C stopped, in the release that it names.
That release then finished the run, and the JSON file has its rows and how many were done before.
"""

import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import calib
from calib.training import generation
from forward import InputError
from tests.helpers.commands import records
from tests.helpers.limits import disk_full_at

HERE = Path(__file__).parent / "unfinished"
SMALL = calib.Recipe(2, 1, "paper", spacing_mm=4.0)


def left_by(name, folder):
    """The place of a set whose run is the stored one, and that run's rows."""
    shutil.copy(HERE / f"{name}.nc.partial", folder / "set.nc.partial")
    return folder / "set.nc", json.loads((HERE / f"{name}.json").read_text("utf-8"))


def stop(sentence):
    raise KeyboardInterrupt(sentence)


def rows_kept(out, version):
    """Start a run at `out`, and stop it at its first rows."""
    said = []
    with pytest.raises(KeyboardInterrupt):
        calib.generate(SMALL, out, workers=1, warn=said.append, progress=stop)
    kept = out.with_name(f"set-from-{version}.nc")
    assert len(said) == 1 and str(kept) in said[0] and f"ecgcalib {version}" in said[0]
    return kept


def assert_has_the_rows(path, then):
    table, done = calib.read_training_set(path), then["finished"]
    np.testing.assert_allclose(table.qrs_ms[:done], then["qrs_ms"][:done], atol=1e-4)
    np.testing.assert_allclose(table.diffusivity[:done, 0], then["c_myo"][:done], atol=1e-3)
    assert table.qrs_ms.count() == done and table.failure[done:].all()
    return table


@pytest.mark.parametrize("version", ["0.1.0", "0.2.0"])
def test_a_regressions_rows_become_a_set_that_trains(version, tmp_path):
    out, then = left_by(f"regression-{version}", tmp_path)
    table = assert_has_the_rows(rows_kept(out, version), then)
    assert table.attrs["rows_version"] == version
    calib.train(table, degree=2).save(tmp_path / "model.nc")
    assert calib.read_model(tmp_path / "model.nc").dataset.sizes["row"] == then["finished"]


@pytest.mark.slow
def test_a_priors_rows_train_a_posterior(tmp_path):
    out, then = left_by("prior-0.2.0", tmp_path)
    model = calib.train(assert_has_the_rows(rows_kept(out, "0.2.0"), then), epochs=1)
    assert model.prior.c_myo == 450
    assert all(np.isfinite(each).all() for each in model.dataset.values())


def test_the_same_command_keeps_the_signals_and_mixes_no_rows(tmp_path):
    out, then = left_by("signals-0.2.0", tmp_path)
    (mine := tmp_path / "set-from-0.2.0.nc").write_text("mine")
    (recipe := tmp_path / "recipe.toml").write_text(
        "simulations = 4\nhearts = 2\npreset = 'paper'\nspacing_mm = 4.0\n"
        "keep = ['ecg', 'activation']"
    )
    (record,) = records("generate", recipe, "--out", out, "--workers", 1)
    kept = tmp_path / "set-from-0.2.0-2.nc"
    assert any(f"2 finished rows are kept in {kept}" in each for each in record["warnings"])
    assert_has_the_rows(kept, then)
    assert mine.read_text() == "mine" and not (tmp_path / "set.nc.partial").exists()
    with xr.open_datatree(kept) as old:
        assert old["ecg"].ecg.notnull().any(["lead", "time"]).values.tolist() == [1, 1, 0, 0]
        assert old["activation/0"].activation_ms.notnull().all()
    calib.generate(calib.read_recipe(recipe), fresh := tmp_path / "fresh.nc", workers=1)
    with xr.open_datatree(out) as found, xr.open_datatree(fresh) as expected:
        xr.testing.assert_identical(found, expected)


def test_changed_code_does_not_resume_under_the_same_version(tmp_path, monkeypatch):
    with pytest.raises(KeyboardInterrupt):
        calib.generate(SMALL, out := tmp_path / "set.nc", workers=1, progress=stop)
    monkeypatch.setattr(generation, "rows_digest", lambda: "edited")
    said = []
    calib.generate(SMALL, out, workers=1, warn=said.append, notify=pytest.fail)
    assert "another build" in said[0] and len(list(tmp_path.glob("set-from-*.nc"))) == 1


def test_rows_that_cannot_be_set_aside_stay_where_they_are(tmp_path):
    out, _ = left_by("regression-0.2.0", tmp_path)
    partial = tmp_path / "set.nc.partial"
    with disk_full_at(10_000), pytest.raises(InputError, match="free some disk space"):
        calib.generate(SMALL, out, workers=1)
    assert partial.read_bytes() == (HERE / "regression-0.2.0.nc.partial").read_bytes()

    with closing(sqlite3.connect(partial)) as database, database:
        database.execute("UPDATE run SET identity = replace(identity, '\"0.2.0\"', '\"99.0.0\"')")
    before = partial.read_bytes()
    with pytest.raises(InputError, match=r"ecgcalib 99\.0\.0.*Finish it with"):
        calib.generate(SMALL, out, workers=1)
    assert partial.read_bytes() == before and list(tmp_path.iterdir()) == [partial]
