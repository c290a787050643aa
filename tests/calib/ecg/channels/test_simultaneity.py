"""Leads that do not start together, where the file says so."""

import edfio
import numpy as np

from forward.torso.leads import LEADS
from tests.helpers.ecg_files import aecg, assert_same, muse, read, saved, waves

TIME = np.arange(0, 10_000, 2.0)
ECG = waves(TIME)


def test_a_muse_lead_that_starts_later_is_lined_up(tmp_path):
    counts = np.round(1e3 * np.vstack([ECG[:2], waves(TIME + 40)[6]])).astype(int)
    content = muse(["I", "II", "V1"], counts, 1)
    content = content.replace(b"V1</LeadID>", b"V1</LeadID><LeadTimeOffset>40</LeadTimeOffset>")
    assert_same(read(tmp_path, content), ECG[:7, 20:].assign_coords(time=TIME[:-20]))


def test_the_sequence_sets_of_an_aecg_are_lined_up(tmp_path):
    def document(ecg, head):
        text = aecg(ecg.lead.values, np.round(1e3 * ecg.values).astype(int), 1).decode()
        return text.replace("<increment", f'<head value="{head}"/><increment')

    limbs, chest = (
        document(ECG[:6], "20010203094159.980"),
        document(waves(TIME + 40)[6:], "20010203094200.020"),
    )
    chest = chest[chest.index("<component><sequenceSet>") : chest.index("<subjectOf>")]
    ecg = read(tmp_path, limbs.replace("<subjectOf>", f"{chest}<subjectOf>"))
    assert_same(ecg, ECG[:, 20:].assign_coords(time=TIME[:-20]))


def test_edf_leads_of_two_rates_are_joined_and_a_trend_is_not(tmp_path):
    rates = dict.fromkeys(LEADS[:6], 500) | dict.fromkeys(LEADS[6:11], 250) | {"V6": 1}
    signals = [
        edfio.EdfSignal(x.values[:: 500 // rate], rate, label=lead, physical_dimension="mV")
        for (lead, rate), x in zip(rates.items(), ECG, strict=True)
    ]
    assert_same(read(tmp_path, saved(edfio.Edf(signals).write)), ECG[:11, :-1])
