"""A prediction in words, for the terminal and its page."""

from calib.inverse.estimate import Estimate
from calib.output.summary import INDEX_NAMES, PATTERN_NAMES, aligned, as_percent, segment_name
from calib.prediction.ranking import TIE_MARGIN_MS
from calib.prediction.request import PACINGS
from calib.prediction.result import Prediction
from forward.anatomy.segments import SEGMENTS

CAUTION = (
    "This is a research prediction. It has been checked on simulations and on population figures "
    "only, and never against a patient's own paced beat. Do not base treatment on it."
)

CHANGE = (
    "Before is the recorded beat as the model has it, which can differ from the measured one. A "
    "change is taken within each heart, so it need not be the difference of the two medians."
)
TIES = (
    f"A segment is tied if its interval behind the best reaches down to {TIE_MARGIN_MS:g} ms, so "
    "that it may be as good. One that is surely behind is not tied, however little that is. In "
    "simulated hearts without scar, always taking the same segment did as well as this scan."
)

OUTCOME_NAMES = {"qrs_ms": ("QRS", "as an electrocardiograph would measure it"), **INDEX_NAMES}
"""Each outcome's name and definition."""


def prediction_text(result: Prediction) -> str:
    """The result for a terminal: what was paced, the outcomes, and any scan."""
    blocks = [setting_sentences(result), aligned(outcome_rows(result)), [CHANGE]]
    if result.scan:
        blocks += [aligned(scan_rows(result)), [scan_sentence(result), TIES]]
    if kinds := ", ".join(dict.fromkeys(each.kind for each in result.doubts)):
        blocks.append([f"Status: {result.status}. Doubts, which the warnings explain: {kinds}."])
    return "\n\n".join(map("\n".join, [*blocks, [CAUTION]]))


def pacing_title(result: Prediction) -> str:
    """The kind of pacing, as a heading."""
    name = PACINGS.get(result.pacing or "", "custom")
    if result.scan and result.pacing != "biv":
        name += " and LV"
    return f"{name[0].upper()}{name[1:]} pacing"


def setting_sentences(result: Prediction) -> list[str]:
    """The recorded beat, each lead, and whether the heart's own beat joins in."""
    sentences, before = [], result.baseline
    if (pattern := before.pattern) and (chances := before.pattern_probability):
        sureness = "as given" if before.pattern_given else as_percent(chances[pattern])
        sentences.append(
            f"The recorded beat: {PATTERN_NAMES[pattern].lower()} "
            f"({sureness}), with a measured QRS of {before.qrs_ms:.0f} ms."
        )
    for number, lead in enumerate(result.leads, 1):
        place = ", ".join(str(round(mm)) for mm in lead.position_mm)
        remark = ", on the left bundle" * lead.at_left_bundle
        remark += ", in scar: no capture" * (not lead.captures)
        sentences.append(
            f"Pacing lead {number} fires at {lead.onset_ms:g} ms: {segment_name(lead.segment)}, at "
            f"({place}) mm LPS{remark}."
        )
    if result.fusion_ms is not None:
        sentences.append(
            f"The heart's own beat starts {result.fusion_ms:g} ms after the first lead."
        )
    return sentences


def outcome_rows(result: Prediction) -> list[tuple[str, ...]]:
    """A table of the four outcomes and any QT, header first."""
    header: tuple[str, ...] = ("ms (90 %)", "Model, before", "Model, paced", "Change")
    rows = [header] + [
        (
            name,
            with_interval(result.unpaced[key]),
            with_interval(getattr(result, key)),
            with_interval(result.change[key], "+z.0f"),
        )
        for key, (name, _) in OUTCOME_NAMES.items()
    ]
    if result.qt_ms and (change := result.qt_change_ms):
        recorded = f"{result.baseline.qt_ms:.0f}, as recorded"
        rows.append(("QT", recorded, with_interval(result.qt_ms), with_interval(change, "+z.0f")))
    return rows


def scan_rows(result: Prediction) -> list[tuple[str, ...]]:
    """A table of a scan's segments, header first and then the best."""
    rows: list[tuple[str, ...]] = [
        ("Segment", "Biventricular, ms", "Behind the best, ms", "Is best", "QRS, ms", "")
    ]
    for row in result.scan:
        standing = row.standing
        assert standing is not None
        remark = "best" if standing.rank == 1 else "tied" * standing.tied_with_best
        rows.append(
            (
                f"{standing.segment} {SEGMENTS[standing.segment - 1]}",
                with_interval(row.biventricular_ms),
                "" if standing.rank == 1 else with_interval(standing.behind_best_ms, "+z.0f"),
                as_percent(standing.best_probability),
                with_interval(row.qrs_ms),
                remark if row.leads[-1].captures else "scar",
            )
        )
    return rows


def scan_sentence(result: Prediction) -> str:
    """The best segment of a scan, and those that cannot be told from it, and whether it helps."""
    tied = [
        row.leads[-1].segment for row in result.scan if row.standing and row.standing.tied_with_best
    ]
    if not tied:
        return "The LV lead captures in no segment."
    sentences = [f"The best place for the LV lead is {segment_name(tied[0])}."]
    others = ", ".join(map(segment_name, tied[1:]))
    sentences.append(f"It cannot be told from {others}." if others else "Every other is worse.")
    if (change := result.change["biventricular_ms"]).high >= 0:
        outlook = "slower than" if change.low > 0 else "not surely quicker than"
        sentences.append(f"Even there, the ventricles are {outlook} in the recorded beat.")
    return " ".join(sentences)


def with_interval(estimate: Estimate, style: str = "z.0f") -> str:
    """An estimate as text, with its interval in brackets."""
    return f"{estimate.value:{style}} ({estimate.low:{style}} to {estimate.high:{style}})"
