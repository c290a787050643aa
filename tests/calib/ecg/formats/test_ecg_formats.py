"""One recording in every format, and what becomes of damaged, huge and hostile files."""

import contextlib
import re
import struct
import tracemalloc
import zlib

import edfio
import h5py
import numpy as np
import openpyxl
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.io import savemat

from calib.ecg.reading import read_ecg
from forward.errors import InputError
from forward.torso.leads import LEADS
from tests.helpers.ecg_files import (
    NAME,
    aecg,
    assert_same,
    bard,
    cardiosoft,
    dicom,
    disclosure,
    ishne,
    mortara,
    multiplex_group,
    muse,
    read,
    saved,
    schiller,
    scp,
    sierra,
    waves,
)
from tests.helpers.synthetic_ecg import simulated

ECG = simulated(90)[:, ::2]
EIGHT = ["I", "II", *LEADS[6:]]
MILLIVOLTS = ECG.sel(lead=EIGHT).values
COUNTS = np.round(MILLIVOLTS * 400).astype(int)


def edf(signals=MILLIVOLTS, seconds=0.16):
    channels = [
        edfio.EdfSignal(signal * 1e3, 500, label=f"ECG {lead}", physical_dimension="uV")
        for lead, signal in zip(EIGHT, signals, strict=False)
    ]
    patient = edfio.Patient(name="Jane_Doe")
    return saved(edfio.Edf(channels, patient=patient, data_record_duration=seconds).write)


def workbook():
    book = openpyxl.Workbook()
    book.active.append(["Name", NAME])
    sheet = book.create_sheet(NAME)
    sheet.append(["Time (s)", *(f"{lead} (mV)" for lead in EIGHT)])
    for row in np.vstack([ECG.time / 1e3, MILLIVOLTS]).T:
        sheet.append(row.tolist())
    return saved(book.save)


def hdf5(file):
    with h5py.File(file, "w") as content:
        content.create_dataset(f"{NAME}/ecg", data=MILLIVOLTS).attrs.update(VARIABLES)


VARIABLES = {"fs": 500, "leads": EIGHT, "units": "mV", "name": NAME}
VENDORS = {
    "muse": muse(EIGHT, COUNTS, 2.5),
    "muse with a typed remark": muse(EIGHT, COUNTS, 2.5).replace(b"Jane", b"Jane\1 & &#x1F;"),
    "cardiosoft": cardiosoft(EIGHT, COUNTS, 2.5),
    "cardiosoft median": cardiosoft(EIGHT, COUNTS, 2.5, strip=False),
    "cardiosoft disclosure": disclosure(EIGHT, COUNTS, 2.5),
    "schiller": schiller(EIGHT, COUNTS, 2.5),
    "mortara": mortara(EIGHT, COUNTS, 2.5),
    "mortara cycle": mortara(EIGHT, COUNTS, 2.5, strip=False),
    "sierra": sierra(EIGHT, COUNTS, 2.5),
    "aecg": aecg(EIGHT, COUNTS, 2.5),
    "scp": scp(EIGHT, COUNTS, 2.5),
    "scp less its beat": scp(EIGHT, COUNTS, 2.5, beat=COUNTS[:, 12:60]),
}
FILES = VENDORS | {
    "edf": edf(),
    "ishne": ishne(EIGHT, COUNTS, 2.5),
    "dicom": dicom(multiplex_group(EIGHT, MILLIVOLTS)),
    "bard": bard(EIGHT, MILLIVOLTS).encode(),
    "hdf5": saved(hdf5),
    "xlsx": workbook(),
    "npz": saved(lambda file: np.savez(file, ecg=MILLIVOLTS.T, **VARIABLES)),
    "mat": saved(lambda file: savemat(file, {"ecg": {"data": MILLIVOLTS, **VARIABLES}})),
}


def assert_is_the_ecg(ecg, *warnings):
    # Half a count in each of I and II is a whole one in III.
    assert_same(ecg, ECG, *warnings, within_mv=2.6e-3)


@pytest.mark.parametrize("kind", FILES)
def test_a_format_is_known_by_content_and_leaves_the_patient_behind(tmp_path, kind):
    ecg = read(tmp_path, FILES[kind])
    assert_is_the_ecg(ecg, *["Sheet 2"] * (kind == "xlsx"))
    assert "Jane" not in repr(ecg.attrs)
    device = {key: value for key, value in ecg.attrs.items() if key.startswith("device")}
    assert device == ({"device_qrs_ms": 92, "device_axis_deg": -12} if kind in VENDORS else {})


@pytest.mark.parametrize("turned", [False, True])
def test_a_bare_array_needs_its_rate(tmp_path, turned):
    content = saved(lambda file: np.save(file, ECG.values.T if turned else ECG.values))
    with pytest.raises(InputError, match="`sampling_rate`"):
        read(tmp_path, content)
    ecg = read(tmp_path, content, sampling_rate=500, units="mV")
    assert_is_the_ecg(ecg, "have no names")


@pytest.mark.parametrize("share", [0, 0.02, 0.4, 0.9])
@pytest.mark.parametrize("kind", FILES)
def test_a_truncated_file_is_refused(tmp_path, kind, share):
    with pytest.raises(InputError) as error:
        read(tmp_path, FILES[kind][: int(share * len(FILES[kind]))])
    # The file itself is called export, so its path would match any message.
    said = str(error.value).replace(str(tmp_path / "export"), "")
    assert re.search(r"\. (Copy|Export) .*again|(is empty|holds no ECG.*)\. Give", said)
    assert "Jane" not in str(error.value)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One folder for all the examples of a property."""
    return tmp_path_factory.mktemp("examples")


@pytest.mark.parametrize("kind", FILES)
@given(draws=st.data())
def test_any_damage_gives_an_ecg_or_a_refusal(folder, kind, draws):
    content = bytearray(FILES[kind])
    places = st.integers(0, 299) | st.integers(0, len(content) - 1)
    for place, value in draws.draw(
        st.dictionaries(places, st.integers(0, 255), max_size=3)
    ).items():
        content[place] = value
    try:
        told = repr(read(folder, content).attrs)
    except InputError as error:
        told = str(error)
    assert "Jane" not in told


@pytest.mark.parametrize("huffman", [False, True])
@pytest.mark.parametrize("differences", [0, 1, 2])
@settings(max_examples=10)
@given(
    counts=arrays(
        int,
        st.tuples(st.just(8), st.integers(5, 60)),
        elements=st.integers(-9, 9) | st.integers(-200, 200) | st.integers(-8000, 8000),
    )
)
def test_scp_gives_back_any_counts(folder, differences, huffman, counts):
    ecg = read(folder, scp(EIGHT, counts, 1, differences, huffman))
    np.testing.assert_allclose(ecg.sel(lead=EIGHT) * 1e3, counts, atol=1e-9)


@settings(max_examples=100)
@given(section=st.integers(2, 7), place=st.integers(0, 29), value=st.integers(0, 255))
def test_scp_that_is_wrong_under_good_checksums_never_crashes(folder, section, place, value):
    def damage(bodies):
        body = bytearray(bodies[section])
        body[place % len(body)] = value
        bodies[section] = bytes(body)

    with contextlib.suppress(InputError):
        ecg = read(folder, scp(EIGHT, COUNTS, 2.5, beat=COUNTS[:, 12:60], damage=damage))
        assert set(ecg.lead.values) <= set(LEADS)


@pytest.mark.parametrize("packed", [False, True])
def test_a_matlab_file_with_a_wrong_tag_is_refused_and_does_not_crash(tmp_path, packed):
    variables = {"ecg": MILLIVOLTS, **VARIABLES, "notes": np.array([NAME, 1j, ""], object)}
    good = saved(lambda file: savemat(file, variables, do_compression=packed))
    assert_is_the_ecg(read(tmp_path, good))
    plain = saved(lambda file: savemat(file, {"ecg": MILLIVOLTS, **VARIABLES}))
    # The type of the numbers, and the flag that imaginary ones follow.
    for place, value in ((176, 0), (176, 14), (177, 1), (145, 8)):
        content = bytearray(plain)
        content[place] = value
        if packed:
            body = zlib.compress(content[128:])
            content[128:] = struct.pack("<II", 15, len(body)) + body
        with pytest.raises(InputError, match="damaged"):
            read(tmp_path, content)


def test_scp_notices_a_changed_sample_but_not_an_edited_name(tmp_path):
    assert_is_the_ecg(read(tmp_path, FILES["scp"].replace(b"Jane", b"XXXX")))
    content = bytearray(FILES["scp"])
    content[-100] ^= 1
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b'<!DOCTYPE a [<!ENTITY b "bb">]><RestingECG>&b;</RestingECG>', "entities"),
        (b'<!DOCTYPE a [<!ENTITY b SYSTEM "other.txt">]><RestingECG>&b;</RestingECG>', "entities"),
        (b"<RestingECG>" + b"<a/>" * 500_001 + b"</RestingECG>", "500,000 XML tags"),
        (b"<RestingECG/>", "no waveform"),
        (b"<ECG><Lead>1 2 3</Lead></ECG>", "WFDB.*DICOM.*CSV"),
        (b"<html><body>An ECG</body></html>", "WFDB.*DICOM.*CSV"),
        (b"%PDF-1.7\n1 0 obj\n", "WFDB.*DICOM.*CSV"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "WFDB.*DICOM.*CSV"),
        (saved(lambda file: np.save(file, np.array([{}]))), "pickled"),
        (saved(lambda file: np.save(file, np.zeros((5, 12, 100)))), "stack of recordings"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_their_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    "kind", ["muse", "schiller", "mortara", "cardiosoft disclosure", "dicom", "scp", "mat"]
)
def test_a_file_past_its_limit_is_refused(tmp_path, kind):
    with (tmp_path / "huge").open("wb") as file:
        file.write(FILES[kind].ljust(5000))
        file.truncate(2**27)
    with pytest.raises(InputError, match="MB, the limit"):
        read_ecg(tmp_path / "huge")


@pytest.mark.parametrize("kind", ["wfdb", "edf", "ishne", "npy", "hdf5"])
def test_a_long_recording_is_read_a_window_at_a_time(tmp_path, kind):
    seconds, path = 3600, tmp_path / "long"
    counts = np.tile(np.arange(500 * seconds) // 500, (2, 1)).astype("<i2")
    if kind == "wfdb":
        counts.T.tofile(tmp_path / "long.dat")
        lines = (f"long.dat 16 1000/mV 16 0 0 0 0 {lead}\n" for lead in ("I", "II"))
        (tmp_path / "long.hea").write_text(f"long 2 500 {500 * seconds}\n{''.join(lines)}")
        assert wfdb.rdheader(str(path)).sig_len == counts.shape[1]
    elif kind == "ishne":
        path.write_bytes(ishne(["I", "II"], counts, 1))
    elif kind == "hdf5":
        with h5py.File(path, "w") as file:
            file["ecg"] = counts
    else:
        path.write_bytes(
            edf(counts / 1e3, 1) if kind == "edf" else saved(lambda f: np.save(f, counts))
        )
    options = (
        {"sampling_rate": 500, "units": "uV", "leads": "I,II"} if kind in ("npy", "hdf5") else {}
    )
    tracemalloc.start()
    ecg = read_ecg(path, start=1200, **options)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < counts.nbytes
    np.testing.assert_allclose(ecg[0, [0, -1]], [1.2, 1.259], atol=1e-4)
    assert ecg.time[0] == 1_200_000
    assert "window from 1200 to 1260 s" in ecg.attrs["warnings"][0]
    with pytest.raises(InputError, match="ends before 4000 s"):
        read_ecg(path, start=4000, **options)


def test_a_long_table_is_not_read_past_its_window(tmp_path):
    rows = "".join(f"{10 * index},{index % 7 / 7},0.5\n" for index in range(8000))
    ecg = read(tmp_path, f"time_ms,I,II\n{rows}not,a,number\n{rows}".encode(), start=5)
    assert ecg.time[[0, -1]].values == pytest.approx([5000, 64_990])
    assert "window from 5 to 65 s" in ecg.attrs["warnings"][0]


@pytest.mark.parametrize("kind", ["schiller", "mortara", "cardiosoft disclosure"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_xml_reads_the_same_however_it_was_saved(tmp_path, kind, encoding):
    text = FILES[kind].decode().replace("?>", "?>" + f"<!-- <{NAME}> {' ' * 5000}-->")
    text = text.replace("><", ">\n  <").replace(",", ", ").replace("\n", "\r\n")
    assert_is_the_ecg(read(tmp_path, text.encode(encoding)))


def test_the_padding_of_a_cardiosoft_median_beat_is_left_out(tmp_path):
    padded = np.pad(COUNTS, [(0, 0), (7, 11)], constant_values=999)
    valid = f"<MedianSamples><FirstValid>7</FirstValid><LastValid>{6 + ECG.time.size}</LastValid>"
    content = cardiosoft(EIGHT, padded, 2.5, strip=False).decode()
    assert_is_the_ecg(read(tmp_path, content.replace("<MedianSamples>", valid)))


def test_the_full_disclosure_is_in_runs_of_a_second_and_yields_to_a_strip(tmp_path):
    strip = waves(np.arange(0, 2700, 2))
    counts = np.round(strip.sel(lead=EIGHT).values * 1e3).astype(int)
    content = disclosure(EIGHT, counts, 1)
    assert_same(read(tmp_path, content), strip)
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path, content.replace(b">10800<", b">12000<"))
    for leads, expected in ((EIGHT, ECG), (EIGHT[:3], strip)):
        own = re.search(
            "<StripData>.*</StripData>", cardiosoft(leads, COUNTS[: len(leads)], 2.5).decode(), re.S
        )
        assert_same(
            read(tmp_path, disclosure(EIGHT, counts, 1, own[0])), expected, within_mv=2.6e-3
        )


@settings(max_examples=60)
@given(draws=st.data())
def test_a_table_reads_the_same_however_it_was_saved(folder, draws):
    def pick(*choices):
        return choices[draws.draw(st.integers(0, len(choices) - 1))]

    unit, scale = pick(("V", 1e-3), ("mV", 1), ("µV", 1e3), ("uV", 1e3))
    spell = pick("{}", "Lead {}", "MDC_ECG_LEAD_{}", "ECG {}")
    case = pick(str, str.lower, str.upper)
    signals = {lead: ECG.sel(lead=lead).values for lead in pick(LEADS, EIGHT)}
    if "aVR" in signals and pick(False, True):
        signals["-aVR"] = -signals.pop("aVR")
    columns = [
        [f"{case(spell.format(lead))} ({unit})", *(f"{value:.6g}" for value in signal * scale)]
        for lead, signal in signals.items()
    ]
    notes = pick([], [f"Patient: {NAME}", ""], ["# Resting ECG, 25 mm/s", "ID 4711"])
    if clock := pick(("time_ms", 1), ("Time [s]", 1e-3), ("t", 1e-3), None):
        columns.append([clock[0], *(f"{value:.6g}" for value in ECG.time.values * clock[1])])
    else:
        notes.append("Sampling rate: 500 Hz")
    if pick(False, True):
        columns.append(["Resp", *["1"] * ECG.time.size])
    columns = draws.draw(st.permutations(columns))
    separator, mark = pick((",", "."), (";", ","), ("\t", "."), ("\t", ","), (", ", "."))
    rows = pick(columns, list(zip(*columns, strict=True)))
    lines = [separator.join(cell.replace(".", mark) for cell in row) for row in rows]
    lines.insert(pick(*range(len(lines))), "")
    text = pick("\n", "\r\n", "\r").join(notes + lines + pick([], [""]))
    assert_is_the_ecg(read(folder, text.encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))))
