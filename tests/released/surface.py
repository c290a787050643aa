"""Describe everything that a release promises, as JSON values.

At a release, `python -m tests.released.surface > tests/released/VERSION.json` keeps it for good.
"""

import inspect
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
from pydicom import examples
from typer.main import get_command
from typer.testing import CliRunner

import calib
import forward
from calib.cli.main import app

COARSE = ["--spacing", "4"]
BEAT = ["--c-myo", "800", "--c-lv", "3000", "--c-rv", "3000"]


def signature(function):
    """Each parameter's name, kind and default."""
    return [
        [each.name, each.kind.name, None if each.default is each.empty else repr(each.default)]
        for each in inspect.signature(function).parameters.values()
    ]


def names(promised_members):
    """Each public name's module, signature and members, given those that the manual promises."""
    found = {}
    for package in (calib, forward):
        for name in package.__all__:
            key, value = f"{package.__name__}.{name}", getattr(package, name)
            found[key] = {"module": value.__module__}
            if key in promised_members:
                found[key]["members"] = {
                    member: signature(each) if inspect.isfunction(each) else None
                    for member in promised_members[key]
                    for each in [getattr(value, member, None)]
                }
            elif name != "InputError":
                found[key]["signature"] = signature(value)
    return found


def flags():
    """For each command, how many arguments it takes, and whether each flag takes a value."""
    return {
        name: {
            flag if flag.startswith("-") else f"argument {at}": not getattr(each, "is_flag", False)
            for at, each in enumerate(command.params)
            for flag in (*each.opts, *each.secondary_opts)
        }
        for name, command in get_command(app).commands.items()
    }


def paths(value, prefix=""):
    """The dotted path of every key in a JSON value. The items of a list share theirs."""
    if isinstance(value, list):
        return {path for each in value for path in paths(each, prefix)}
    if isinstance(value, dict):
        return {p for k, each in value.items() for p in {prefix + k, *paths(each, f"{prefix}{k}.")}}
    return set()


def outputs(folder, stored):
    """The JSON keys that each kind of run prints, and the files that it writes."""
    patient = forward.make_patient(forward.make_heart(spacing_mm=4))
    beat = forward.simulate(patient, forward.Conduction(800, 3000, 3000))
    calib.write_ecg_csv(beat.ecg, ecg := folder / "ecg.csv")
    rows = np.column_stack([patient.heart.to_patient(patient.heart.points), beat.activation_ms])
    np.savetxt(folder / "map.csv", rows[::30], delimiter=",", header="x,y,z,time_ms", comments="")
    (folder / "table.csv").write_text("id,ecg,qrs,axis\na,,100,50\nb,none.csv,,\n")
    (folder / "paced.csv").write_text(f"id,ecg\na,{(strip := examples.get_path('waveform'))}\n")
    (folder / "recipe.toml").write_text("hearts = 1\nsimulations = 2\nspacing_mm = 4")
    calibration, training_set = stored / "calibration-1", stored / "set-1.nc"
    whole = ["--from", folder / "calibrate whole"]
    runs = {
        "measure": [ecg, strip, folder / "none.csv"],
        "simulate": [*BEAT, *COARSE],
        "simulate paced": [*BEAT, *COARSE, "--duration", "0.2"],
        "calibrate": ["--ecg", ecg, *COARSE],
        "calibrate map": ["--activation-times", folder / "map.csv", *COARSE],
        "calibrate focus": ["--ecg", ecg, "--pattern", "focal", *COARSE],
        "calibrate whole": ["--ecg", strip, "--full-beat", *COARSE],
        "predict": [*whole, "--pacing", "biv"],
        "predict scan": [*whole, "--scan"],
        "export": [calibration],
        "export whole": whole[1:],
        "anatomy": [folder / "export" / "heart.elem", *COARSE],
        "cohort": [folder / "table.csv", "--workers", "1", *COARSE],
        "cohort paced": [folder / "paced.csv", "--scan", "--full-beat", "--workers", "1", *COARSE],
        "resolution": ["--electrode", "V1", *COARSE],
        "resolution segments": ["--segments", *COARSE],
        "resolution rank": ["--rank", "--electrode", "V7", *COARSE],
        "generate": [folder / "recipe.toml", "--workers", "1"],
        "train": [training_set],
        "evaluate": [training_set],
        "uncertainty": [training_set, "--bins", "2"],
        "benchmark": ["--beats", "1", *COARSE],
    }
    found = {}
    for name, arguments in runs.items():
        out = folder / name
        writes = name not in ("measure", "benchmark")
        words = [name.split()[0], *arguments, "--json", *(["--out", out] * writes)]
        done = CliRunner().invoke(app, list(map(str, words)), catch_exceptions=False)
        files = [path for path in out.rglob("*") if path.name[0] != "."] if out.is_dir() else []
        if name == "export whole":  # how many sites a fit keeps is no promise
            files = [path for path in files if path.suffix != ".vtx"]
        found[name] = {
            "keys": sorted(paths([json.loads(line) for line in done.stdout.splitlines()])),
            "files": sorted(path.relative_to(out).as_posix() for path in files),
        }
        if (table := out / "results.csv").exists():
            found[name]["columns"] = table.read_text("utf-8").splitlines()[0].split(",")
    return found


def manuals_members(page):
    """The members of each class that the manual's page on Python promises."""
    rows = [line.split("|")[1:3] for line in page.read_text("utf-8").splitlines() if "| `" in line]
    members = {
        name.strip(" `"): listed.split("`")[1::2]
        for name, listed in rows
        if name.startswith((" `calib.", " `forward."))
    }
    members["forward.PacedSimulation"] += members["forward.Simulation"]
    return members


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        surface = {
            "names": names(manuals_members(Path("docs/reference/python.md"))),
            "flags": flags(),
            "outputs": outputs(Path(scratch), Path("tests/stored")),
        }
    json.dump(surface, sys.stdout, indent=1)
