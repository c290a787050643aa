"""Read a calibration's folder, once its files are known to belong together."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from calib.inverse.calibration import RESULT_VERSION
from calib.inverse.estimate import Estimate
from calib.inverse.findings import Findings, Origin, RepolarisationFit, SegmentTime
from calib.inverse.posterior.samples import Samples
from calib.moved import frozen
from calib.output.manifest import check_listed, read_manifest
from calib.output.names import (
    ACTIVATION,
    CELL_DURATIONS,
    MANIFEST,
    MAPS,
    PATIENT,
    POSTERIOR_FILES,
    RESULT,
    SAMPLES,
)
from calib.output.samples_file import stored_samples
from calib.output.summary import VERDICTS
from calib.output.vti import read_vti
from calib.training.recipe import DOMAINS
from forward.anatomy.heart import Heart
from forward.cells.repolarisation import Repolarisation
from forward.errors import InputError, check_type
from forward.patient import Patient
from forward.patient_file import read_patient, with_stored_correction
from forward.support.doubts import Doubt, caution, doubts_as_json, fault
from forward.tissue.conduction import Conduction, Site


def _estimates(by_name: dict[str, Any]) -> dict[str, Estimate]:
    return {name: Estimate(**each) for name, each in by_name.items()}


# How each of `Findings` comes back from its JSON value.
_FROM_JSON: dict[str, Callable[[Any], Any]] = {
    "pattern": str,
    "pattern_probability": dict,
    "pattern_given": bool,
    "origin": lambda origin: Origin(**origin | {"position_mm": tuple(origin["position_mm"])}),
    "segments": lambda rows: tuple(
        SegmentTime(row["segment"], Estimate(**row["activation_ms"])) for row in rows
    ),
    "indices": _estimates,
    "plausibility": float,
    "unconstrained": tuple,
    "gains": dict,
    "pose_correction": dict,
    "map_fit": dict,
    "repolarisation": lambda found: RepolarisationFit(
        **found
        | {name: _estimates(found[name]) for name in ("apd_ms", "gradients_ms")}
        | {"activation_slope": Estimate(**found["activation_slope"])}
        | {"unconstrained": tuple(found["unconstrained"])}
    ),
}


def saved_folder(folder: str | Path) -> Path:
    """The path of a calibration's folder, for which the `Calibration` itself is easily given."""
    check_type(folder, str | PathLike, "folder", "`Calibration.save`, whose folder it names")
    return Path(folder)


@contextmanager
def opened(folder: Path, *names: str) -> Iterator[dict[str, Any]]:
    """Yield what `result.json` holds, if it and the files `names` are of one calibration.

    They stay so until the block ends. What the block cannot make of it is blamed on that file.
    """
    path = folder / RESULT
    if folder.is_file():
        raise InputError(f"{folder} is a file. Give the folder of a saved calibration.")
    try:
        manifest, result = read_manifest(folder), json.loads(path.read_bytes())
        if (version := result.get("format_version", 1)) > RESULT_VERSION:
            raise InputError(f"{path} was written by a newer ecgcalib. Upgrade to open it.")
        if manifest is not None:
            check_listed(folder, manifest, (RESULT, *names))
        elif version > 1:
            raise InputError(
                f"{folder / MANIFEST} is missing, or {RESULT} is from another folder. Restore the "
                "folder, or calibrate again."
            )
        elif names:
            frozen("folders").check_belonging(folder, result, read_patient(folder / PATIENT), names)
        yield result
    except InputError:
        raise
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        raise InputError(
            f"{path} is missing or damaged. Give the folder of a saved calibration."
        ) from None
    if read_manifest(folder) != manifest:
        raise InputError(f"Another run wrote {folder} while it was being read. Try again.")


def read_result(folder: Path) -> dict[str, Any]:
    """What a calibration's `result.json` holds, as today's version would have it."""
    with opened(folder) as result:
        status, chances = result["status"], result.get("pattern_probability")
        measured = {name: result["measured"][name] for name in ("qrs_ms", "axis_deg")}
        doubts = result["doubts"] if "format_version" in result else _older_doubts(result)
        # Only a pattern that was given has the others at exactly 0.
        given = result.get("pattern_given", chances and sorted(chances.values())[-2] == 0)
        return result | {
            "status": str(status),
            "measured": measured,
            "doubts": doubts,
            "pattern_given": given,
        }


def read_doubts(folder: Path) -> list[Doubt]:
    """The doubts about the calibration in `folder`, which hold for all that is made from it."""
    return [Doubt(**each) for each in read_result(folder)["doubts"]]


def _older_doubts(result: dict[str, Any]) -> list[dict[str, str]]:
    """Version 1 does not tell its doubts from its other warnings, so all count."""
    doubts = [caution("unclassified", each) for each in result["warnings"]]
    if (status := result["status"]) != "ok":
        kind = caution if status == "axis_out_of_reach" else fault
        doubts.append(kind(status, VERDICTS[status]))
    return doubts_as_json(doubts)


def read_calibrated(folder: str | Path) -> tuple[Patient, Conduction]:
    """The patient and the estimated conduction in a folder that `Calibration.save` wrote."""
    with opened(folder := saved_folder(folder), PATIENT) as result:
        patient = read_patient(folder / PATIENT)
        if (moved := result.get("pose_correction")) and patient.corrected_pose is None:
            # Version 0.1.0 kept the correction in the result alone.
            move = np.array([moved["rotation_deg"], moved["shift_mm"]], float).reshape(2, 3)
            patient = with_stored_correction(patient, patient.heart.moved_pose(*move))
        cells = _cells(folder, patient.heart) if result.get("repolarisation") else None
        try:
            sites = tuple(
                Site(**each | {"position_mm": tuple(each["position_mm"])})
                for each in result["sites"]
            )
            myo, lv, rv = (result["diffusivity_mm2_s"][domain]["value"] for domain in DOMAINS)
            return patient, Conduction(myo, lv, rv, sites, repolarisation=cells)
        except InputError as error:
            raise InputError(f"{folder / RESULT}: {error}") from None


def read_findings(folder: str | Path, heart: Heart) -> Findings:
    """The optional results in a calibration's folder, whose patient has this `heart`.

    Each is None if the method, or the version that wrote the folder, did not give it. The other
    beats stay in their own files.
    """
    with opened(folder := Path(folder), ACTIVATION, *POSTERIOR_FILES):
        result, stored = read_result(folder), read_vti(heart, folder / ACTIVATION)
        given = [name for name in _FROM_JSON if result.get(name) is not None]
        found = {name: _FROM_JSON[name](result[name]) for name in given}
        found |= {name: stored[name] for name in MAPS if name in stored}
        if (folder / SAMPLES).exists():
            found["samples"] = stored_samples(folder)
        return Findings(**found)


def read_samples(folder: str | Path) -> Samples:
    """The hearts of the posterior in a folder that `Calibration.save` wrote."""
    with opened(folder := saved_folder(folder), *POSTERIOR_FILES):
        samples = stored_samples(folder) if (folder / SAMPLES).exists() else None
    if not isinstance(samples, Samples):
        raise InputError(
            f"{folder} has no samples that can be simulated, as an earlier version or another "
            "method made it. Calibrate again with the patient's ECG."
        )
    return samples


def _cells(folder: Path, heart: Heart) -> Repolarisation:
    with opened(folder, ACTIVATION) as result:
        found, path = result["repolarisation"], folder / ACTIVATION
        if (durations := read_vti(heart, path).get(CELL_DURATIONS)) is None:
            raise InputError(f"{path} lacks the fitted durations. Calibrate and save again.")
        rr_ms = found["rr_ms"] and float(found["rr_ms"])
        return Repolarisation(durations, float(found["slowing"]), rr_ms)
