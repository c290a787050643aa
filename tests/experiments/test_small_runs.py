"""Every experiment runs to its end, in a size whose figures mean nothing."""

import csv
import os
import sys
from importlib import import_module
from pathlib import Path

import pytest

import forward
from experiments import __main__ as every_table
from experiments.catalogue import RUNS, Run
from experiments.truths import cases
from tests.experiments.small_sizes import SMALL
from tests.helpers.coarse_grids import coarsen
from tests.helpers.places import ROOT


def keep_rows(source, target, chosen):
    """Link the files of some rows of a `reference.csv`, and write those rows."""
    with (source / "reference.csv").open(newline="") as file:
        rows = chosen(list(csv.DictReader(file)))
    target.mkdir(parents=True)
    with (target / "reference.csv").open("w", newline="") as file:
        csv.writer(file).writerows([rows[0], *(row.values() for row in rows)])
    for row in rows:
        for path in source.glob(row.get("file") or f"{row['record']}.*"):
            (target / path.name).symlink_to(path)


def few_records(rows):
    """The first seven, and one with each block or with pacing."""
    odd = {kind: row for row in rows if any(kind := (row["block"], row.get("paced") == "1"))}
    return rows[:7] + [row for row in odd.values() if row not in rows[:7]]


def one_of_each_use(rows):
    return list({row["use"]: row for row in rows}.values())


@pytest.fixture(scope="module")
def little_data(data, tmp_path_factory):
    folder, data = tmp_path_factory.mktemp("data"), data.resolve()
    for name in ("chapman", "chapman-more", "ludb"):
        keep_rows(data / "ecg" / name, folder / "ecg" / name, few_records)
    for name in ("ptb-xl", "cpsc"):
        keep_rows(data / "ecg" / name, folder / "ecg" / name, one_of_each_use)
    keep_rows(data / "hearts/acdc", folder / "hearts/acdc", lambda rows: rows[:1])
    for name in (
        "cases",
        "ecg/formats",
        "torsos",
        "hearts/cobiveco",
        "hearts/biv-me",
        "hearts/acdc/original-header",
    ):
        (folder / name).symlink_to(data / name)
    return folder


@pytest.mark.slow
@pytest.mark.parametrize("name", SMALL)
def test_it_runs_in_a_small_size(name, little_data, tmp_path, monkeypatch, capfd):
    module, small = import_module(f"experiments.{name}"), SMALL[name]
    coarsen(monkeypatch)
    monkeypatch.setattr("forward.patient.make_heart", forward.make_heart)
    monkeypatch.setattr(os, "environ", os.environ.copy())
    monkeypatch.setitem(cases.HEARTS, "report", ["acdc001_DCM", "oxford"])
    monkeypatch.setitem(cases.BEATS_PER_HEART, "report", {"sinus": 1, "left_block": 1})
    for constant, value in small.constants.items():
        place = isinstance(value, str) and Path(value.replace("WORK", str(tmp_path)))
        monkeypatch.setattr(f"{module.__name__}.{constant}", place or value)
    words = Run(f"{name} {small.arguments}").words(little_data, tmp_path)
    monkeypatch.setattr(sys, "argv", [word.replace("ROOT", str(ROOT)) for word in words])
    with forward.limit_threads(1):
        module.main()
    assert small.says in capfd.readouterr().out
    if "WORK" in str(small.constants):
        assert any(tmp_path.iterdir())


def test_every_table_of_the_manual_has_a_small_run():
    assert {run.command.split()[0] for run in RUNS.values()} - set(SMALL) == {"study"}


def test_tables_are_kept_and_a_failure_stops_no_other(tmp_path, monkeypatch, capsys):
    runs = {"bad": Run("cells.absent"), "good": Run("cells.niederer --help", timed=True)}
    monkeypatch.setattr(every_table, "RUNS", runs)
    monkeypatch.setattr(sys, "argv", ["experiments", "data", "--out", str(tmp_path)])
    for made in (True, False):
        with pytest.raises(SystemExit, match="True"):
            every_table.main()
        printed = capsys.readouterr()
        assert ("good: " in printed.out) == made and "bad.log" in printed.err
    assert [path.name for path in tmp_path.glob("*.txt")] == ["good.txt"]
    assert "Niederer" in (tmp_path / "good.txt").read_text()
