import math
import pickle

import numpy as np
import pytest

from forward import HeartParameters, InputError, Stimulus
from forward.physiology.record import Records


def test_a_change_leaves_the_rest_and_the_original():
    record = HeartParameters(c_myo=300, stimuli=[Stimulus("rv_apex", 5)])
    changed = record.replace(left_block_ms=math.inf)
    assert {name for name in record if record[name] != changed[name]} == {"left_block_ms"}
    assert record["left_block_ms"] == 0 and changed.stimuli == record.stimuli
    assert record != record.replace(stimuli=[Stimulus()])
    assert pickle.loads(pickle.dumps(changed)) == changed


def test_every_number_is_a_persons_or_a_beats_and_is_described():
    record = HeartParameters()
    assert set(record.beat) == {"recording_gain", "filter_ms", "source_mm", "apd_slope"}
    assert record.person | record.beat == dict(record) and not record.person.keys() & record.beat
    for name, each in HeartParameters.PARAMETERS.items():
        assert each.unit and each.meaning and each.limits[0] <= record[name] <= each.limits[1]


def test_records_come_back_from_their_arrays(coarse_patient):
    stimuli = [Stimulus("atria", 20), Stimulus("left_bundle"), Stimulus((30, -40, -20), 7)]
    records = [HeartParameters(stimuli=stimuli, scar_lad=0.5), HeartParameters(c_rv=2000)]
    arrays = Records.of(records, coarse_patient.heart)
    assert [arrays.record(beat) for beat in range(2)] == records


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"cmyo": 300}, "Did you mean c_myo"),
        ({"zzz": 1}, "PARAMETERS lists them"),
        ({"c_myo": 0.3}, "Give 100 to 8000 mm²/s"),
        ({"c_myo": "300"}, "is '300'"),
        ({"scar_rca": True}, "Give 0 to 1"),
        ({"left_block_ms": np.nan}, "left_block_ms is nan"),
        ({"stimuli": []}, "Nothing starts the beat"),
        ({"stimuli": ["atria"]}, "forward.Stimulus"),
    ],
)
def test_a_bad_value_is_named(values, words):
    with pytest.raises(InputError, match=words):
        HeartParameters(**values)


@pytest.mark.parametrize("given", [("apex",), ("123",), ((1, 2),), ((1, 2, np.inf),), ("his", -1)])
def test_a_bad_stimulus_is_refused(given):
    with pytest.raises(InputError, match="A stimulus"):
        Stimulus(*given)
