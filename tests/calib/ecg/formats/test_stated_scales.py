"""Rates, units, exponents and lengths are taken as each format states them."""

import re
from base64 import b64encode

import numpy as np
import pytest

from forward.errors import InputError
from forward.torso.leads import LEADS
from tests.helpers.ecg_files import (
    aecg,
    assert_same,
    base64,
    cardiosoft,
    ishne,
    mortara,
    read,
    schiller,
    waves,
)

ECG = waves(np.arange(0, 700, 2))
EIGHT = ["I", "II", *LEADS[6:]]
COUNTS = np.round(1e3 * ECG.sel(lead=EIGHT).values).astype(int)


def edited(content, old, new):
    text, count = re.subn(old, new, content.decode())
    assert count
    return text


@pytest.mark.parametrize(
    ("exponent", "value", "warned"),
    [(1, 500, False), (0, 500, False), (1, 50, True), (2, 5, True), (-1, 5000, True)],
)
def test_schillers_exponent(tmp_path, exponent, value, warned):
    rate = f"{exponent}</exponent><value>{value}<"
    content = edited(schiller(EIGHT, COUNTS, 1), "1</exponent><value>500<", rate)
    assert_same(read(tmp_path, content), ECG, *["taken as 500 Hz"] * warned)


def test_cardiosofts_unit(tmp_path):
    assert_same(read(tmp_path, edited(cardiosoft(EIGHT, COUNTS, 1000), "uVper", "nVper")), ECG)


def test_an_aecgs_step_in_nanoseconds(tmp_path):
    step = '<increment value="2e6" unit="ns"/>'
    assert_same(read(tmp_path, edited(aecg(EIGHT, COUNTS, 1), "<increment[^>]*/>", step)), ECG)


def test_a_tables_gain_with_an_exponent(tmp_path):
    rows = "\n".join(",".join(map(str, row)) for row in [EIGHT, *COUNTS.T])
    assert_same(read(tmp_path, f"Sampling rate: 500\nGain: 1.0e+03 per mV\n{rows}"), ECG)


def test_mortaras_samples_may_have_32_bits(tmp_path):
    content = edited(mortara(EIGHT, COUNTS, 1), '"0" BITS="16"', '"0" BITS="32"')
    for signal in COUNTS:
        content = content.replace(base64(signal), b64encode(signal.astype("<i4").data).decode())
    assert_same(read(tmp_path, content), ECG)


def test_mortaras_duration_may_be_in_ms(tmp_path):
    assert_same(read(tmp_path, edited(mortara(EIGHT, COUNTS, 1), '"350"', '"700"')), ECG)


def test_mortaras_offset_is_when_a_lead_starts(tmp_path):
    late = np.vstack([COUNTS[:2, :-10], COUNTS[2:, 10:]])
    content = edited(mortara(EIGHT, late, 1), r'(NAME="V\d" OFFSET=)"0"', r'\1"20"')
    expected = ECG[:, 10:-10]
    assert_same(read(tmp_path, content), expected.assign_coords(time=expected.time - 20))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [('"350"', '"3500"', "cut short"), ("BASE64", "HEX", "base64"), ('"16"', '"12"', "16 or 32")],
)
def test_mortara_that_cannot_be_decoded_is_refused(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, edited(mortara(EIGHT, COUNTS, 1), old, new))


@pytest.mark.parametrize("stated", [COUNTS.shape[1], 9 * COUNTS.shape[1], 0])
def test_each_ishne_lead_has_its_own_code_and_size(tmp_path, stated):
    microvolts = np.resize([1, 0.25], 9)
    counts = np.vstack([COUNTS[::-1], COUNTS[0]]) / microvolts[:, None]
    assert_same(read(tmp_path, ishne([*EIGHT[::-1], "CM5"], counts, microvolts, stated)), ECG)


def test_an_ishne_lead_that_is_off_has_a_gap(tmp_path):
    counts = COUNTS.copy()
    counts[-1, 5:8] = -32768
    ecg = read(tmp_path, ishne(EIGHT, counts, 1))
    assert np.flatnonzero(np.isnan(ecg.sel(lead="V6").values)).tolist() == [5, 6, 7]


def test_ishnes_generic_leads_must_be_named(tmp_path):
    content = ishne(["CM5", "CC5"], COUNTS[:2], 1)
    with pytest.raises(InputError, match="`leads`"):
        read(tmp_path, content)
    assert_same(read(tmp_path, content, leads="I,II"), ECG[:6])
