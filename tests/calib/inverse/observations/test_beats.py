"""The table of a person's beats, the text of a paced place, and which beats are then fitted."""

import pytest
from pydicom import examples

import calib
from calib.inverse.observations.beats import observe
from calib.inverse.observations.pacing import parse_paced_at
from forward import InputError

ECG = calib.read_ecg(examples.get_path("waveform"))
LEAD = calib.PacingLead((40, -60, -55))


@pytest.fixture
def table(tmp_path):
    (tmp_path / "ecgs").mkdir()
    calib.write_ecg_csv(ECG[:, :3000], tmp_path / "ecgs" / "a.csv")

    def read(text, encoding="utf-8"):
        (tmp_path / "beats.csv").write_text(text, encoding)
        return calib.read_beats(tmp_path / "beats.csv")

    return read


@pytest.mark.parametrize(
    ("text", "places"),
    [
        (" RV ", ("rv",)),
        ("40, -60, −55", (LEAD,)),
        ("+4e+1,-60,-55", (LEAD,)),
        ("rv + 1,+2,3@+20", ("rv", calib.PacingLead((1, 2, 3), 20))),
        ("40,-60,-55+lbb", (LEAD, "lbb")),
    ],
)
def test_a_paced_place_is_read_as_people_type_it(text, places):
    assert parse_paced_at(text) == places


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("apex", "cannot be 'apex'"),
        ("1,2", "x,y,z"),
        ("rv+", "cannot be ''"),
        ("his+lbb", "both"),
        ("1,2,3@-5", "fires at"),
    ],
)
def test_a_bad_place_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        parse_paced_at(text)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ('ecg,beat_at,pattern,paced_at\necgs/a.csv,1.5,focal,"40,-60,-55"\n', "utf-8"),
        ("ecg,beat_at,pattern,paced_at\r\necgs\\a.csv,1.5,focal,40,-60,-55\r\n", "utf-8-sig"),
        ("Paced at;ECG;Beat at (s);Pattern;Note\n40,-60,-55;ecgs/a.csv;1,5;Focal;x\n", "utf-16"),
    ],
)
def test_a_table_gives_the_same_beat_however_it_is_saved(table, text, encoding):
    (beat,) = table(text, encoding)
    assert (beat.beat_at, beat.pattern, parse_paced_at(beat.paced_at)) == (1.5, "focal", (LEAD,))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("file\necgs/a.csv\n", "not a table of beats"),
        ("ecg\n" + "ecgs/a.csv\n" * 24, "1 to 23 rows"),
        ("ecg,pacing site\necgs/a.csv,rv\n", "Call it paced_at"),
        ("ecg,pattern\necgs/b.csv,\n", "row 1 under the header: .*b.csv"),
        ("ecg,pattern\necgs/a.csv,lbbb\n", "`pattern` is 'lbbb'"),
        ("ecg,beat_at\necgs/a.csv,soon\n", "beat_at is 'soon'"),
        ("paced_at,ecg\n1,2,3,ecgs/a.csv\n", "in quotes"),
        ("ecg,pattern,paced_at\necgs/a.csv,left block,rv\n", "cannot have the pattern left_block"),
    ],
)
def test_a_bad_table_names_its_fault(table, text, message):
    with pytest.raises(InputError, match=message):
        table(text)


def test_no_beat_counts_twice(data):
    ecg = calib.read_ecg(data / "ecg/chapman/JS00587")
    at = calib.measure(ecg).beat_groups[1].times_s[0]
    usual, premature = observe(calib.Beat(ecg), [calib.Beat(ecg, at, "focal")], all_beats=True)
    assert (usual.is_usual, premature.is_usual, premature.pattern) == (True, False, 3)
    assert [x.is_usual for x in observe(calib.Beat(ecg, at), [], all_beats=True)] == [False, True]
    with pytest.raises(InputError, match="would count twice"):
        observe(calib.Beat(ecg), [calib.Beat(ecg)], all_beats=False)


def test_every_time_that_a_group_lists_can_be_measured(data):
    ecg = calib.read_ecg(data / "ecg/ptb-xl/00250_hr")
    assert (
        len(observe(calib.Beat(ecg), [], all_beats=True)) == len(calib.measure(ecg).beat_groups) > 1
    )


@pytest.mark.parametrize("extra", [{"all_beats": True}, {"paced_at": "rv"}, {"beats": "beats.csv"}])
def test_other_methods_refuse_further_beats(extra):
    with pytest.raises(InputError, match=f"`{next(iter(extra))}` is for the waveform method"):
        calib.calibrate(ECG, method="regression", **extra)
