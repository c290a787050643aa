"""Write signals (lead, time) at 500 Hz in the vendors' formats, each with a patient's name."""

import io
import struct
from base64 import b64encode
from binascii import crc_hqx

import numpy as np
from pydicom import Dataset

from calib.ecg.reading import read_ecg
from forward.torso.leads import LEADS, make_ecg
from tests.helpers.synthetic_ecg import project

NAME = "Jane Döe"
SCP_CODES = {"I": 1, "II": 2, **{f"V{number}": 2 + number for number in range(1, 7)}}


def base64(counts):
    return b64encode(np.asarray(counts, "<i2").tobytes()).decode()


def muse(leads, counts, microvolts):
    def waveform(kind, signals):
        data = "".join(
            f"<LeadData><LeadSampleCountTotal>{len(signal)}</LeadSampleCountTotal>"
            f"<LeadAmplitudeUnitsPerBit>{microvolts}</LeadAmplitudeUnitsPerBit>"
            f"<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits><LeadID>{lead}</LeadID>"
            f"<WaveFormData>\n{base64(signal)}\n</WaveFormData></LeadData>"
            for lead, signal in zip(leads, signals, strict=True)
        )
        return (
            f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>50</SampleBase>"
            f"<SampleExponent>1</SampleExponent>{data}</Waveform>"
        )

    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd">'
        f"<RestingECG><PatientLastName>{NAME}</PatientLastName><RestingECGMeasurements>"
        "<QRSDuration>92</QRSDuration><RAxis>-12</RAxis></RestingECGMeasurements>"
        f"{waveform('Median', counts[:, :30])}{waveform('Rhythm', counts)}</RestingECG>"
    ).encode("latin-1")


def cardiosoft(leads, counts, microvolts, strip=True):
    def block(tag, signals):
        data = "".join(
            f'<WaveformData lead="{lead}">\n\t{",".join(map(str, signal))}</WaveformData>'
            for lead, signal in zip(leads, signals, strict=True)
        )
        return (
            f'<{tag}><SampleRate units="Hz">500</SampleRate>'
            f'<Resolution units="uVperLsb">{microvolts}</Resolution>{data}</{tag}>'
        )

    return (
        f"<CardiologyXML><PatientInfo><Name>{NAME}</Name></PatientInfo><RestingECGMeasurements>"
        '<QRSDuration units="ms">92</QRSDuration><RAxis units="degrees">-12</RAxis>'
        f"{block('MedianSamples', counts[:, :30] if strip else counts)}</RestingECGMeasurements>"
        f"{block('StripData', counts) if strip else ''}</CardiologyXML>"
    ).encode()


def sierra(leads, counts, microvolts):
    return (
        '<restingecgdata xmlns="http://www3.medical.philips.com">'
        f"<patient><name>{NAME}</name></patient><dataacquisition><signalcharacteristics>"
        f"<samplingrate>500</samplingrate><resolution>{microvolts}</resolution>"
        "</signalcharacteristics></dataacquisition><leadmeasurement><qrsdur>60</qrsdur>"
        '<pacepulses><pacepulse starttime="9"/></pacepulses></leadmeasurement>'
        "<globalmeasurements><qrsdur>92</qrsdur><qrsfrontaxis>-12</qrsfrontaxis>"
        '</globalmeasurements><waveforms><parsedwaveforms dataencoding="Base64" '
        f'leadlabels="{" ".join(leads)}" durationperchannel="{2 * counts.shape[1]}">'
        f"{base64(counts)}</parsedwaveforms></waveforms></restingecgdata>"
    ).encode("utf-16")


def aecg(leads, counts, microvolts):
    def note(code, value, unit):
        return (
            f'<component><annotation><code code="{code}"/><value value="{value}" unit="{unit}"/>'
            "</annotation></component>"
        )

    sequences = "".join(
        f'<component><sequence><code code="MDC_ECG_LEAD_{lead}"/><value>'
        f'<origin value="{100 * microvolts}" unit="uV"/>'
        f'<scale value="{microvolts / 1e3}" unit="mV"/>'
        f"<digits>{' '.join(map(str, signal - 100))}</digits></value></sequence></component>"
        for lead, signal in zip(leads, counts, strict=True)
    )
    return (
        f'<AnnotatedECG xmlns="urn:hl7-org:v3"><name>{NAME}</name><component><series><component>'
        '<sequenceSet><component><sequence><code code="TIME_RELATIVE"/><value>'
        f'<increment value="2" unit="ms"/></value></sequence></component>{sequences}</sequenceSet>'
        f"</component><subjectOf><annotationSet>{note('MDC_ECG_TIME_PD_QRS', 0.092, 's')}"
        f"{note('MDC_ECG_ANGLE_QRS_FRONT', -12, 'deg')}</annotationSet></subjectOf>"
        "</series></component></AnnotatedECG>"
    ).encode()


def scp_lead(signal, differences, huffman):
    values = np.array(signal, int)
    values[differences:] = np.diff(values, differences)
    if not huffman:
        return values.astype("<i2").tobytes()

    def code(value):
        if abs(value) <= 8:
            return "1" * abs(value) + "0" + ("" if value == 0 else "01"[value < 0])
        if -128 <= value < 128:
            return f"1111111110{value & 0xFF:08b}"
        return f"1111111111{value & 0xFFFF:016b}"

    bits = "".join(map(code, values.tolist()))
    bits += "0" * (-len(bits) % 8)
    return int(bits, 2).to_bytes(len(bits) // 8)


def scp(leads, counts, microvolts, differences=2, huffman=True, beat=None, damage=None):
    """With `beat`, that is subtracted from samples 11 onwards. `damage` edits the sections."""

    def signals(rows):
        coded = [scp_lead(row, differences, huffman) for row in rows]
        head = struct.pack("<HHBB", round(1e3 * microvolts), 2000, differences, 0)
        return head + struct.pack(f"<{len(coded)}H", *map(len, coded)) + b"".join(coded)

    flags = 4 | (beat is not None) | len(leads) << 3
    layout = (struct.pack("<IIB", 1, counts.shape[1], SCP_CODES[lead]) for lead in leads)
    bodies = {
        1: b"\0\x09\0" + NAME.encode("latin-1") + b"\0\xff\0\0",
        3: bytes([len(leads), flags]) + b"".join(layout),
        7: struct.pack("<BB7H3h", 1, 0, 800, 800, 20, 120, 200, 292, 600, 50, -12, 30),
    }
    if huffman:
        bodies[2] = struct.pack("<H", 19999)
    if beat is not None:
        length = beat.shape[1]
        counts = counts - np.pad(beat, [(0, 0), (10, counts.shape[1] - length - 10)])
        bodies[4] = struct.pack("<4H3I", 2 * length, 5, 1, 0, 11, 15, 10 + length)
        bodies[5] = signals(beat)
    bodies[6] = signals(counts)
    if damage:
        damage(bodies)

    def checked(content):
        return struct.pack("<H", crc_hqx(content, 0xFFFF)) + content

    def section(number, body):
        body += b"\0" * (len(body) % 2)
        reserved = b"SCPECG" if number == 0 else bytes(6)
        return checked(struct.pack("<HIBB", number, 16 + len(body), 20, 20) + reserved + body)

    sections = {number: section(number, body) for number, body in sorted(bodies.items())}
    pointers, index = struct.pack("<HII", 0, 136, 7), 143
    for number in range(1, 12):
        size = len(sections.get(number, b""))
        pointers += struct.pack("<HII", number, size, index if size else 0)
        index += size
    content = section(0, pointers) + b"".join(sections.values())
    return checked(struct.pack("<I", len(content) + 6) + content)


def disclosure(leads, counts, microvolts, before=""):
    """CardioSoft's full disclosure. `before` is XML to put ahead of it."""
    runs = (
        ",".join(map(str, signal[start : start + 500])) + ",\n"
        for start in range(0, counts.shape[1], 500)
        for signal in counts
    )
    return (
        f"<CardiologyXML><PatientInfo><Name>{NAME}</Name></PatientInfo><RestingECGMeasurements>"
        f"<QRSDuration>92</QRSDuration><RAxis>-12</RAxis></RestingECGMeasurements>{before}"
        f"<FullDisclosure><NumberOfChannels>{len(leads)}</NumberOfChannels>"
        f'<SampleRate units="Hz">500</SampleRate><Resolution>{microvolts}</Resolution>'
        f"<LeadOrder>{','.join(leads)}</LeadOrder><FullDisclosureData>\n{''.join(runs)}"
        f"<SampleCountTotal>{counts.size}</SampleCountTotal></FullDisclosureData></FullDisclosure>"
        "</CardiologyXML>"
    ).encode()


def schiller(leads, counts, microvolts):
    def note(tag, name, value):
        return f"<{tag}><name>{name}</name><value>{value}</value></{tag}>"

    def block(kind, signals, rate, findings=""):
        channels = "".join(
            f"<channel>{note('annotation_lead', 'QRS', 60)}<name>{lead.upper()}</name>"
            f"<data>{','.join(map(str, signal))},</data></channel>\n"
            for lead, signal in zip(leads, signals, strict=True)
        )
        return (
            f"<wavedata><type>{kind}</type><resolution><samplerate><exponent>1</exponent>"
            f"<value>{rate}</value></samplerate><yres><unitperbit>{microvolts}</unitperbit>"
            f"<units>UV</units></yres></resolution>{channels}{findings}</wavedata>\n"
        )

    root = "com.xiriuz.sema.xml.schillerEDI.SchillerEDI"
    findings = "".join(
        note("annotation_global", *pair) for pair in (("QT", 400), ("QRS", 92), ("AXIS_QRS", -12))
    )
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n<{root}>\n<patdata><lastname>{NAME}</lastname>'
        f"</patdata>\n<eventdata><event>{block('ECG_AVERAGES', counts[:, :30], 1000, findings)}"
        f"{block('ECG_RHYTHMS', counts, 500)}</event></eventdata></{root}>"
    ).encode()


def mortara(leads, counts, microvolts, strip=True):
    """The typical cycle has twice the strip's gain, and is short unless it is all there is."""

    def described(signals, per_mv):
        return (
            f'BITS="16" FORMAT="SIGNED" UNITS_PER_MV="{per_mv:g}" DURATION="{signals.shape[1]}" '
            'SAMPLE_FREQ="500" ENCODING="BASE64"'
        )

    def channels(tag, signals, description=""):
        return "".join(
            f'<{tag} NAME="{lead}" {description} DATA="{base64(signal)}"/>\n'
            for lead, signal in zip(leads, signals, strict=True)
        )

    cycle = 2 * (counts[:, :30] if strip else counts)
    rhythm = channels("CHANNEL", counts, f'OFFSET="0" {described(counts, 1e3 / microvolts)}')
    return (
        f'<?xml version="1.0" encoding="utf-8"?>\n<ECG><SUBJECT LAST_NAME="{NAME}"/>\n'
        f'<TYPICAL_CYCLE QRS_DURATION="92" QRS_AXIS="-12" {described(cycle, 2e3 / microvolts)}>'
        f"{channels('TYPICAL_CYCLE_CHANNEL', cycle)}</TYPICAL_CYCLE>{rhythm * strip}</ECG>"
    ).encode()


def ishne(leads, counts, microvolts, stated=None):
    """`stated` is the header's count of samples, by default those of one lead."""
    remark = f"Holter of {NAME}.".encode()
    codes = dict(zip(LEADS, range(5, 17), strict=True))
    sizes = np.round(1e3 * np.resize(microvolts, len(leads)))
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    stated = np.shape(counts)[1] if stated is None else stated
    struct.pack_into("<4ih40s", header, 10, len(remark), stated, 522, 522 + len(remark), 1, remark)
    struct.pack_into("<h", header, 156, len(leads))
    for place, values in ((158, [codes.get(lead, 1) for lead in leads]), (206, sizes)):
        struct.pack_into("<12h", header, place, *map(int, values), *[-9] * (12 - len(leads)))
    struct.pack_into("<h", header, 272, 500)
    return bytes(header) + remark + np.transpose(counts).astype("<i2").tobytes()


def bard(labels, millivolts, separator=","):
    """The text of an export whose channels have ranges of 5 and 2.5 mV in turn."""
    ranges = np.resize([5, 2.5], len(labels))
    channels = "".join(
        f"Channel #: {number:3}\nLabel: {label}\nRange: {size:g}mv \nLow: .05Hz\nHigh: 100Hz\n"
        "Sample rate: 500Hz\nColor: 00FF00\nScale: -7\n"
        for number, (label, size) in enumerate(zip(labels, ranges, strict=True), 1)
    )
    counts = np.round(np.transpose(millivolts) / ranges * 32768).astype(int)
    return (
        f"[Header]\nFile Type: 1\nPatient: {NAME}\nChannels exported: {len(labels)}\n"
        f"Samples per channel: {len(counts)}\nStart time:  9:41:07\nMux Block Size: \n"
        f"Data Format 1\nSample Rate: 500Hz\n{channels}\n[Data]\n"
        + "".join(separator.join(map(str, row)) + "\n" for row in counts)
    )


def prucka(labels, millivolts, separator=" "):
    """The text of the .inf file and of the .txt file. The inputs' numbers fall."""
    rows = np.transpose(millivolts)
    listing = "".join(f"{90 - 3 * at}              {label}\n" for at, label in enumerate(labels))
    return (
        f"Patient = {NAME}\nDescription = sample rate 4\nDate = 2/3/2001 9:41:07 AM\n"
        f"Number of Channel = {len(labels)}\nPoints for Each Channel = {len(rows)}\n"
        "Data Sampling Rate = 500 points/second\nUnits: mmHg for pressure and mV for all others\n"
        f"Channel Number  Channel Label\n{listing}",
        "".join("".join(f"{value:.4f}{separator}" for value in row) + "\n" for row in rows),
    )


def multiplex_group(leads, millivolts, rate_hz=500, channels=None, **attributes):
    """A DICOM group in µV. `channels` has more attributes for the channels of some leads."""

    def coded(value, meaning):
        code = Dataset()
        code.CodeValue, code.CodeMeaning = value, meaning
        return [code]

    group = Dataset()
    group.WaveformOriginality, group.SamplingFrequency = "ORIGINAL", rate_hz
    group.NumberOfWaveformChannels, group.NumberOfWaveformSamples = np.shape(millivolts)
    group.WaveformBitsAllocated, group.WaveformSampleInterpretation = 16, "SS"
    group.WaveformData = np.round(1e3 * np.transpose(millivolts)).astype("<i2").tobytes()
    group.ChannelDefinitionSequence = [Dataset() for _ in leads]
    for lead, channel in zip(leads, group.ChannelDefinitionSequence, strict=True):
        channel.ChannelSourceSequence = coded("2:0", f"Lead {lead}")
        channel.ChannelSensitivity = 1
        channel.ChannelSensitivityUnitsSequence = coded("uV", "microvolt")
        channel.update((channels or {}).get(lead, {}))
    group.update(attributes)
    return group


def dicom(*groups):
    dataset = Dataset()
    dataset.SOPClassUID, dataset.SOPInstanceUID = "1.2.840.10008.5.1.4.1.1.9.1.1", "1.2.3"
    dataset.PatientName, dataset.WaveformSequence = "Doe^Jane", list(groups)
    return saved(
        lambda file: dataset.save_as(
            file, implicit_vr=True, little_endian=True, enforce_file_format=True
        )
    )


def saved(write):
    """The bytes that `write` puts into a file."""
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def csv_text(header, *columns, separator=","):
    rows = [separator.join(f"{value:.5f}" for value in row) for row in np.vstack(columns).T]
    return "\n".join([separator.join(header), *rows]) + "\n"


def read(folder, content, **options):
    """The ECG in `content`, bytes or text, from a file whose name says nothing of its format."""
    path = folder / "export"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_ecg(path, **options)


def assert_same(ecg, expected, *warnings, within_mv=2e-3):
    """Fail unless `ecg` has the leads, times and values of `expected`, and just these warnings."""
    assert list(ecg.lead.values) == list(expected.lead.values)
    np.testing.assert_allclose(ecg.time, expected.time, atol=1e-6)
    np.testing.assert_allclose(ecg, expected, atol=within_mv)
    assert len(ecg.attrs["warnings"]) == len(warnings), ecg.attrs["warnings"]
    for words, found in zip(warnings, ecg.attrs["warnings"], strict=True):
        assert words in found


def waves(time_ms, seed=0):
    """An ECG of irregular beats at any times, so that a resampled one has an exact truth."""
    random = np.random.default_rng(seed)
    onsets = 300 + np.cumsum(np.append(0, random.uniform(600, 1000, 20)))
    time = np.asarray(time_ms, float)

    def bumps(delay, width):
        return np.exp(-(((time[:, None] - onsets - delay) / width) ** 2)).sum(axis=1)

    frontal = bumps(40, 16) - 0.3 * bumps(66, 12) + 0.25 * bumps(280, 60)
    forward = 0.4 * bumps(24, 14) - bumps(54, 16) + 0.2 * bumps(290, 60)
    signals = project(frontal, forward, 50) + project(0.3 * bumps(62, 14), 0 * time, -60)
    return make_ecg(signals, time)
