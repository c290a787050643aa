"""The text exports of Bard LabSystem Pro and GE Prucka CardioLab."""

import re

import numpy as np
import pytest

from calib.ecg.reading import read_ecg
from forward.errors import InputError
from forward.torso.leads import LEADS
from tests.helpers.ecg_files import assert_same, bard, csv_text, prucka, waves

ECG = waves(np.arange(0, 700, 2))
CATHETERS = ["CS 1,2", "ABL d", "C2", "RA", "D1"]
LABELS = [*CATHETERS[:2], *LEADS[::-1], *CATHETERS[2:]]
SPIKES = np.cos(ECG.time.values) * np.ones((5, 1))
SIGNALS = np.vstack([SPIKES[:2], ECG[::-1], SPIKES[2:]])


def export(folder, kind, labels=LABELS, signals=SIGNALS, *separator, edit=str, encoding="utf-8"):
    """Write an export, with `edit` applied to its texts, and return the file of its samples."""
    if kind == "bard":
        text = bard(labels, signals, *separator)
    else:
        description, text = prucka(labels, signals, *separator)
        (folder / "study.INF").write_bytes(edit(description).encode(encoding))
    (folder / "study.txt").write_bytes(edit(text).encode(encoding))
    return folder / "study.txt"


def with_decimal_commas(text):
    return re.sub(r"(?<=\d)\.(?=\d)", ",", text)


pytestmark = pytest.mark.parametrize("kind", ["bard", "prucka"])


@pytest.mark.parametrize(
    ("separator", "encoding", "edit"),
    [
        (",", "utf-8-sig", lambda text: text.replace("\n", "\r\n")),
        (" ", "cp1252", lambda text: text.replace("\n", "\r")),
        ("\t", "utf-16", lambda text: text.replace("\n", "\n\n")),
        (";", "utf-16-be", with_decimal_commas),
        (" ", "utf-8", with_decimal_commas),
        (", ", "utf-8", lambda text: f"Exported for Jane\n{text.upper()}End of export"),
        (";", "utf-8", lambda text: text.replace("\n", ";;\n")),
        (",", "utf-8", lambda text: re.sub("500( points/second|Hz)", "0.5 kHz", text)),
        (",", "utf-8", lambda text: re.sub("500(?= points|Hz)|(?<= )5(?=mv)", r"\g<0>0E-1", text)),
    ],
)
def test_the_leads_are_found_however_the_export_was_saved(
    tmp_path, kind, separator, encoding, edit
):
    ecg = read_ecg(export(tmp_path, kind, LABELS, SIGNALS, separator, edit=edit, encoding=encoding))
    assert_same(ecg, ECG, within_mv=1e-4)
    assert "jane" not in repr(ecg.attrs).lower()


def test_a_few_surface_leads_are_enough(tmp_path, kind):
    signals = np.vstack([ECG.sel(lead=["I", "aVF", "V1"]), SPIKES[:2]])
    path = export(tmp_path, kind, ["I", "AVF", "V1", "HIS d", "RV 1-2"], signals)
    assert_same(read_ecg(path), ECG[:7], within_mv=2e-4)


def test_channels_with_other_labels_can_be_named(tmp_path, kind):
    path = export(
        tmp_path, kind, ["I", "II", "Jane 1", "CS"], np.vstack([ECG[[0, 1, 6]], SPIKES[0]])
    )
    assert_same(read_ecg(path, leads="I,II,V1,-"), ECG[:7], within_mv=2e-4)


def test_only_the_window_is_read(tmp_path, kind):
    ramp = np.tile(np.arange(31_000) / 2e4, (2, 1))
    path = export(tmp_path, kind, ["I", "II"], ramp)
    path.write_text(path.read_text() + "1,2,3 4 5\n")
    ecg = read_ecg(path, start=1)
    np.testing.assert_allclose(ecg[:2], ramp[:, 500:30_500], atol=1e-4)
    assert ecg.attrs["warnings"][0].startswith("Only the window from 1 to 61 s")


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: rows[:-20], "330 rows.*cut short"),
        (lambda rows: [*rows[:-1], rows[-1][:12]], "row 350 .* not 17 numbers"),
        (lambda rows: [*rows[:-9], "Jane", *rows[-8:]], "row 342 .* not 17 numbers"),
        (
            lambda rows: [*rows[:-1], re.sub(r"^((?:[^ ,]+[ ,]){4})", r"\1Jane", rows[-1])],
            "sample 350 of channel",
        ),
    ],
)
def test_damage_is_refused_without_quoting_the_file(tmp_path, kind, spoil, message):
    path = export(tmp_path, kind, signals=0 * SIGNALS)
    path.write_text("\n".join(spoil(path.read_text().splitlines())))
    with pytest.raises(InputError, match=message) as error:
        read_ecg(path)
    assert "Jane" not in str(error.value)


def test_thousands_separators_are_not_taken_for_decimal_marks(tmp_path, kind):
    path = export(tmp_path, kind, ["I", "II"], np.zeros((2, 200)), ";")
    lines = path.read_text().splitlines()
    path.write_text("\n".join([*lines[:-200], *["980;1,020"] * 200]))
    with pytest.raises(InputError, match="thousands separator"):
        read_ecg(path)


def test_too_many_channels_are_refused(tmp_path, kind):
    with pytest.raises(InputError, match="301 channels"):
        read_ecg(export(tmp_path, kind, ["I"] * 301, np.zeros((301, 3))))


def test_a_table_beside_an_export_is_read_as_a_table(tmp_path, kind):
    export(tmp_path, kind)
    (tmp_path / "study.csv").write_text(csv_text(["time_ms", *LEADS], ECG.time, ECG))
    assert_same(read_ecg(tmp_path / "study.csv"), ECG)


def test_an_export_without_one_of_its_parts_says_which(tmp_path, kind):
    path = export(tmp_path, kind)
    if kind == "bard":
        path.write_text(path.read_text().partition("[Data]")[0])
        with pytest.raises(InputError, match=r"without its \[Data\]"):
            read_ecg(path)
        return
    assert_same(read_ecg(tmp_path / "study.INF"), ECG)
    moved = path.rename(tmp_path / "other.txt")
    with pytest.raises(InputError, match=r"no \.txt file"):
        read_ecg(tmp_path / "study.INF")
    with pytest.raises(InputError, match=r"needs its \.inf file"):
        read_ecg(moved)
