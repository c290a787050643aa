"""WFDB records: a text header, with signals in WFDB or MATLAB files beside it."""

import re
from pathlib import Path

import numpy as np

from calib.ecg.limb_leads import limb_mismatch
from calib.ecg.recording import Recording, parse_label, parse_unit
from forward.errors import InputError, existing_file
from forward.tables import decode_text

LONGEST_S = 60

# A record's name and its number of signals, then a signal's file and its format.
_HEADER = re.compile(r"[-\w]+ +\d+\b[^\n]*\n[-\w]+\.[A-Za-z]\w* +\d+")


def find_header(path: Path) -> Path | None:
    """The header of the record that `path` names: its header, its signal file or its bare name."""
    if not path.is_file():
        header = path.parent / f"{path.name}.hea"
        return header if header.is_file() else None
    if path.suffix == ".hea" or _HEADER.match("\n".join(_lines(path))):
        return path
    header = path.with_suffix(".hea")
    return header if header.is_file() and path.name in _signal_files(header) else None


def read_wfdb(header: Path) -> Recording:
    """The first LONGEST_S seconds of a record. The header's comments are not used."""
    import wfdb

    if header.suffix != ".hea":
        raise InputError(f"{header} is a WFDB header. Rename it to end in .hea.")
    if not _HEADER.match("\n".join(_lines(header))):
        raise InputError(
            f"{header} is not the WFDB header of one segment. Give a header that lists signals."
        )
    for name in _signal_files(header):
        existing_file(header.parent / name, f"signal file that {header.name} names")
    # An absolute path cannot be taken for the address of a remote store.
    name = str(header.absolute().with_suffix(""))
    try:
        stated = wfdb.rdheader(name)
        longest = int(LONGEST_S * stated.fs)
        cut = (stated.sig_len or 0) > longest
        record = wfdb.rdrecord(name, sampto=longest if cut else None)
    # wfdb raises many types of error, bare Exception among them.
    except Exception:
        raise InputError(
            f"{header}: the WFDB header is damaged, or its signal file is shorter than it says. "
            "Copy or export the record again."
        ) from None
    recording = Recording(
        samples=record.p_signal.T,
        leads=[parse_label(label or "")[0] for label in record.sig_name],
        unit_mv=[parse_unit(unit or "") for unit in record.units],
        rate_hz=float(record.fs),
        warnings=[f"Only the first {LONGEST_S} s were read."] if cut else [],
    )
    _repair_gains(recording, np.array(record.adc_gain))
    return recording


def _repair_gains(recording: Recording, gains: np.ndarray) -> None:
    """Go back to the raw counts if they obey the limb identities and the scaled signals do not."""

    def mismatch(samples: np.ndarray) -> float:
        pairs = zip(recording.leads, samples, strict=True)
        return limb_mismatch({lead: signal for lead, signal in pairs if lead})

    counts = recording.samples * gains[:, None]
    scaled = recording.samples * np.array([unit or 1.0 for unit in recording.unit_mv])[:, None]
    if mismatch(counts) < 0.1 and mismatch(scaled) > max(0.01, 2 * mismatch(counts)):
        recording.samples = counts
        recording.unit_mv = [1e-3] * len(gains)
        recording.warnings.append(
            "The header's gains break III = II − I and the raw counts do not, so the counts were "
            "used and taken as µV. Duration and axis do not depend on that scale."
        )


def _lines(path: Path) -> list[str]:
    with existing_file(path, "ECG").open("rb") as file:
        text = decode_text(file.read(2**16)) or ""
    lines = (" ".join(line.split()) for line in text.splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def _signal_files(header: Path) -> list[str]:
    return sorted({line.split()[0] for line in _lines(header)[1:] if re.match(r"\S+ \d", line)})
