"""WFDB records: frames, skews, segments, and where their files may be."""

import numpy as np
import pytest
import wfdb

from calib.ecg.reading import read_ecg
from forward.errors import InputError
from forward.torso.leads import LEADS
from tests.helpers.ecg_files import assert_same, waves

TIME = np.arange(0, 2400, 2.0)
ECG = waves(TIME)


def write(folder, name, signals, frames, *, file=None, frame_hz=500, skews=None, gain=1000):
    """A record of `signals`, by lead, in which each fills its frames with its own samples."""
    file = file or f"{name}.dat"
    parts = [np.round(gain * np.asarray(x)).reshape(frames, -1) for x in signals.values()]
    target = folder / file.replace("\\", "/")
    target.parent.mkdir(exist_ok=True)
    np.hstack(parts).astype("<i2").tofile(target)
    lines = (
        f"{file} 16x{part.shape[1]}:{(skews or {}).get(lead, 0)} {gain}/mV 16 0 0 0 0 {lead}\n"
        for lead, part in zip(signals, parts, strict=True)
    )
    header = folder / f"{name}.hea"
    header.write_text(f"{name} {len(parts)} {frame_hz} {frames}\n{''.join(lines)}")
    return header


def by_lead(ecg):
    return dict(zip(ecg.lead.values, ecg.values, strict=True))


@pytest.mark.parametrize("repeats", [2, 5, 8])
def test_every_sample_of_a_frame_is_read(tmp_path, repeats):
    frames = len(TIME) // repeats
    signals = {"Resp": np.ones(frames), **by_lead(ECG)}
    header = write(tmp_path, "a", signals, frames, frame_hz=500 / repeats)
    assert_same(read_ecg(header), ECG)
    assert_same(read_ecg(header, start=0.8), ECG[:, 400:], "window from 0.8 to 2.4 s")
    header.write_text(header.read_text().replace(f" {frames}\n", "\n", 1))
    assert_same(read_ecg(header), ECG)


@pytest.mark.parametrize(("fmt", "repeats"), [("516", 1), ("524", 4), ("212", 1)])
def test_a_packed_record_of_no_stated_length_is_read_whole(tmp_path, fmt, repeats):
    # A FLAC stream has at most 8 channels, so these leads take two files.
    wfdb.wrsamp(
        "a",
        fs=500 // repeats,
        units=["mV"] * 12,
        sig_name=list(LEADS),
        e_d_signal=list(np.round(ECG.values * 1000).astype(int)),
        samps_per_frame=[repeats] * 12,
        fmt=[fmt] * 12,
        adc_gain=[1000] * 12,
        baseline=[0] * 12,
        write_dir=str(tmp_path),
    )
    header = tmp_path / "a.hea"
    first, *signals = header.read_text().splitlines()
    header.write_text("\n".join([first.removesuffix(f" {len(TIME) // repeats}"), *signals]))
    assert len(header.read_text().splitlines()[0].split()) == 3
    assert_same(read_ecg(header), ECG)


def test_a_short_signal_file_is_noticed_without_a_stated_length(tmp_path):
    parts = (("a", ECG[:6, :900], 900), ("b", ECG[6:], len(TIME)))
    headers = [write(tmp_path, name, by_lead(part), frames) for name, part, frames in parts]
    signals = "".join(header.read_text().partition("\n")[2] for header in headers)
    headers[0].write_text(f"a 12 500\n{signals}")
    with pytest.raises(InputError, match="cut short"):
        read_ecg(headers[0])


@pytest.mark.parametrize("gain", ["1e3", "1.0E+03"])
def test_a_gain_may_have_an_exponent(tmp_path, gain):
    header = write(tmp_path, "a", by_lead(ECG), len(TIME))
    header.write_text(header.read_text().replace("1000/mV", f"{gain}/mV"))
    assert_same(read_ecg(header), ECG)


def test_a_window_that_starts_inside_a_frame_keeps_its_times(tmp_path):
    header = write(tmp_path, "a", by_lead(ECG), 150, frame_hz=62.5)
    assert_same(read_ecg(header, start=0.01), ECG[:, 5:], "window from 0.01")


def test_leads_of_two_rates_come_at_the_higher(tmp_path):
    signals = by_lead(ECG[:6]) | by_lead(ECG[6:, ::2])
    assert_same(read_ecg(write(tmp_path, "a", signals, 300, frame_hz=125)), ECG[:, :-1])


@pytest.mark.parametrize("repeats", [1, 4])
def test_skew_is_undone(tmp_path, repeats):
    """A skew of 6 says that the first 6 frames of a signal come before the record's start."""
    signals = by_lead(ECG[:6]) | by_lead(waves(TIME - 12 * repeats)[6:])
    skews = dict.fromkeys(LEADS[6:], 6)
    header = write(tmp_path, "a", signals, 1200 // repeats, frame_hz=500 / repeats, skews=skews)
    assert_same(read_ecg(header), ECG[:, : -6 * repeats])


@pytest.mark.parametrize("file", ["a", "a_signal", "data/a.dat", "./data/a", "data\\a.dat"])
def test_a_signal_file_may_lack_a_suffix_or_be_in_a_folder(tmp_path, file):
    header = write(tmp_path, "a", by_lead(ECG), 1200, file=file)
    assert_same(read_ecg(header), ECG)
    assert_same(read_ecg(tmp_path / file.replace("\\", "/")), ECG)
    assert_same(read_ecg(header.rename(tmp_path / "header")), ECG)


@pytest.mark.parametrize("file", ["../Jane.dat", "{}/Jane.dat", "data/../../Jane.dat"])
def test_a_header_cannot_lead_out_of_its_folder(tmp_path, file):
    folder = tmp_path / "record"
    (folder / "data").mkdir(parents=True)
    header = write(folder, "a", by_lead(ECG), 1200, file=file.format(tmp_path))
    with pytest.raises(InputError, match="outside its own folder") as error:
        read_ecg(header)
    assert "Jane" not in str(error.value)
    (tmp_path / "Jane.dat").rename(folder / "Jane.dat")
    assert_same(read_ecg(header), ECG)


@pytest.mark.parametrize(
    "first_line", ["all/3 12 500 1200", "all/3 12 500", "all/3 12 500 0 0:0 5"]
)
@pytest.mark.parametrize("encoding", ["ascii", "utf-16"])
def test_segments_are_joined_by_name_whatever_their_order_and_gain(tmp_path, first_line, encoding):
    write(tmp_path, "one", by_lead(ECG[:, :520]), 520)
    write(tmp_path, "two", by_lead(ECG[::-1, 520:]), 680, gain=4000)
    text = f"{first_line}\r\nlayout 0\r\n# Jane\r\none 520\r\ntwo 680\r\n"
    (tmp_path / "all.hea").write_bytes(text.encode(encoding))
    assert_same(read_ecg(tmp_path / "all"), ECG)
    for start in (0.5, 1.5):
        expected = ECG[:, round(500 * start) :]
        assert_same(read_ecg(tmp_path / "all", start=start), expected, "window from")


def test_a_gap_between_segments_keeps_its_length(tmp_path):
    write(tmp_path, "one", by_lead(ECG[:, :500]), 250, frame_hz=250)
    write(tmp_path, "two", by_lead(ECG[:, 600:]), 300, frame_hz=250)
    (tmp_path / "all.hea").write_text("all/3 12 250\none 250\n~ 50\ntwo 300\n")
    assert_same(read_ecg(tmp_path / "all"), ECG.where((ECG.time < 1000) | (ECG.time >= 1200)))


@pytest.mark.parametrize(
    ("segment", "message"),
    [("../Jane", "outside"), ("Jane_1", "not beside"), ("Jane_2", "damaged"), ("all", "damaged")],
)
def test_a_bad_segment_is_refused_without_its_name(tmp_path, segment, message):
    write(tmp_path, "Jane", by_lead(ECG), 1200)
    folder = tmp_path / "record"
    folder.mkdir()
    (folder / "Jane_2.hea").write_text("nothing")
    (folder / "all.hea").write_text(f"all/1 12 500\n{segment} 1200\n")
    with pytest.raises(InputError, match=message) as error:
        read_ecg(folder / "all")
    assert "Jane" not in str(error.value)


def write_record(folder, gains):
    wfdb.wrsamp(
        "record",
        fs=500,
        units=["mV"] * 12,
        sig_name=[lead.lower() for lead in LEADS],
        d_signal=np.round(ECG.values.T * 1000).astype(int),
        fmt=["16"] * 12,
        adc_gain=gains,
        baseline=[0] * 12,
        comments=["Name: Jane Doe"],
        write_dir=str(folder),
    )


@pytest.mark.parametrize("name", ["record", "record.hea", "record.dat"])
def test_wfdb_by_any_of_its_names(tmp_path, name):
    write_record(tmp_path, [1000] * 12)
    ecg = read_ecg(tmp_path / name)
    assert_same(ecg, ECG)
    assert "Jane" not in repr(ecg.attrs)


def test_wrong_wfdb_gains_are_repaired(tmp_path):
    write_record(tmp_path, [round(1000 * np.ptp(lead)) for lead in ECG.values])
    assert_same(read_ecg(tmp_path / "record"), ECG, "gains")


def test_damaged_wfdb(tmp_path):
    write_record(tmp_path, [1000] * 12)
    signal = tmp_path / "record.dat"
    signal.write_bytes(signal.read_bytes()[:500])
    with pytest.raises(InputError, match="cut short"):
        read_ecg(tmp_path / "record")
    signal.unlink()
    with pytest.raises(InputError, match=r"record\.dat: no such file"):
        read_ecg(tmp_path / "record")
