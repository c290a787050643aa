"""A calibration in words, for the terminal and the report."""

import math
from itertools import chain

import numpy as np

from calib.ecg.measurement import Measurement
from calib.inverse.calibration import Calibration, Estimate
from forward.anatomy.segments import RV_FREE_WALL, SEGMENTS

VERDICTS = {
    "qrs_out_of_reach": "The model cannot reach this QRS duration. Do not use the estimate.",
    "poor_fit": "The fit is poor, or its input seems wrong. Do not use the estimate.",
    "axis_out_of_reach": "The model cannot reach this axis, so it does not tell LV from RV.",
    "ok": "The model reproduces what it was fitted to. Other hearts do too: read the intervals.",
}
"""Each status in words, the worst first."""

PATTERN_NAMES = {
    "normal": "No bundle branch block",
    "left_block": "Left bundle branch block",
    "right_block": "Right bundle branch block",
    "focal": "Ectopic or paced focus",
}
"""Each pattern for a clinician. `normal` is not called so, since it has the fascicular blocks."""

INDEX_NAMES = {
    "lv_delay_ms": ("LV delay", "LV less RV free wall, on average"),
    "lv_activation_ms": ("LV activation", "from the LV's start to 95 % of it"),
    "biventricular_ms": ("Biventricular", "from 5 % to 95 % of all the muscle"),
}
"""Each index's name and definition."""

_SURE = 0.75
_NAMES = {"myo": "Myocardium", "lv": "LV layer", "rv": "RV layer"}
_GRADIENT_NAMES = {
    "apex_to_base": "From apex to base",
    "endo_to_epi": "From endocardium to epicardium",
    "back_to_front": "From back to front",
    "lv_to_rv": "From LV to RV",
    "activation_slope": "For each ms of later activation",
}


def summary_text(result: Calibration) -> str:
    """The result for a terminal: the posterior's findings, the estimates, and then the fit."""
    blocks = []
    if result.pattern and result.pattern_given:
        meaning = PATTERN_NAMES[result.pattern].lower()
        blocks.append([f"Pattern: {result.pattern} ({meaning}), as given and not found."])
    elif patterns := ranked_patterns(result):
        (name, percent), *others = ((each, as_percent(share)) for each, share in patterns)
        rest = ", ".join(map(" ".join, others))
        meaning = PATTERN_NAMES[name].lower()
        blocks.append([f"Pattern: {name} ({meaning}), {percent}. Otherwise: {rest}."])
    if origin := origin_sentence(result):
        blocks = [[*chain(*blocks), f"Origin: {origin}"]]
    if indices := index_rows(result):
        blocks.append(aligned([("", "Time, ms (90 %)", ""), *indices]))
    if plausibility := plausibility_sentence(result):
        blocks.append([f"Plausibility: {plausibility}"])
    blocks += [aligned(estimate_rows(result)), list(fit_sentences(result))]
    if beats := beat_rows(result):
        blocks.append(aligned(beats))
    if result.repolarisation:
        blocks += [aligned(repolarisation_rows(result)), repolarisation_sentences(result)]
    return "\n\n".join(map("\n".join, blocks))


def ranked_patterns(result: Calibration) -> list[tuple[str, float]]:
    """Each pattern with its probability, the likeliest first; none if the user gave the pattern."""
    found = None if result.pattern_given else result.pattern_probability
    return sorted((found or {}).items(), key=lambda pair: -pair[1])


def pattern_heading(result: Calibration) -> str:
    """The likeliest pattern, or the first two if it is a close call; empty without a posterior."""
    if result.pattern and result.pattern_given:
        return f"Given, not found: {PATTERN_NAMES[result.pattern].lower()}"
    if not (patterns := ranked_patterns(result)):
        return ""
    (first, share), (second, _), *_ = ((PATTERN_NAMES[name], share) for name, share in patterns)
    return first if share >= _SURE else f"Uncertain: {first.lower()}, or {second.lower()}"


def origin_sentence(result: Calibration) -> str:
    """Where a focus is and how surely; empty for any other beat."""
    if (origin := result.origin) is None:
        return ""
    place = ", ".join(str(round(mm)) for mm in origin.position_mm)
    return (
        f"{segment_name(origin.segment)}, within {origin.radius_mm:.0f} mm (90 %) of "
        f"({place}) mm, LPS."
    )


def beat_rows(result: Calibration) -> list[tuple[str, ...]]:
    """A table of the person's beats, header first; empty if only one was fitted."""
    if len(beats := result.beats or ()) < 2:
        return []
    header: tuple[str, ...] = (
        "Beat",
        "Pattern",
        "QRS, ms: measured, simulated",
        "Lead r",
        "Origin",
    )
    return [header] + [
        (
            str(number),
            beat.pattern,
            f"{beat.measured.qrs_ms:.0f}, {beat.simulated.qrs_ms:.0f}",
            f"{beat.lead_correlation:.2f}",
            f"{segment_name(beat.origin.segment)}, within {beat.origin.radius_mm:.0f} mm"
            if beat.origin
            else "",
        )
        for number, beat in enumerate(beats)
    ]


def index_rows(result: Calibration) -> list[tuple[str, ...]]:
    """Each index's name, its value with its interval in ms, and its definition."""
    return [
        (name, _with_interval(result.indices[key], "z.0f"), definition)
        for key, (name, definition) in INDEX_NAMES.items()
        if result.indices
    ]


def segment_rows(result: Calibration) -> list[tuple[str, ...]]:
    """Each segment's name, and its activation time with its interval in ms."""
    return [
        (segment_name(each.segment), _with_interval(each.activation_ms, "z.0f"))
        for each in result.segments or ()
    ]


def plausibility_sentence(result: Calibration) -> str:
    """The plausibility and its meaning; empty if the method gives none."""
    if result.plausibility is None:
        return ""
    return f"{as_percent(result.plausibility)} of the model's ECGs are at least this unusual."


def segment_name(segment: int) -> str:
    """A segment from 1 to 18 in words, with the AHA's number if it has one."""
    name = SEGMENTS[segment - 1]
    return name if segment == RV_FREE_WALL else f"{name} (segment {segment})"


def as_percent(share: float) -> str:
    """A `share` from 0 to 1 in whole per cent, which never claims certainty."""
    return "< 1 %" if share < 0.01 else "> 99 %" if share > 0.99 else f"{100 * share:.0f} %"


def estimate_rows(result: Calibration) -> list[tuple[str, ...]]:
    """A table of the three estimates, header first."""
    # Beside a posterior, the regression is only a distraction.
    regressed = result.pattern is None and not math.isnan(result.regression["myo"])
    header: tuple[str, ...] = (
        "",
        "Diffusivity, mm²/s (90 %)",
        "Velocity, m/s (90 %)",
        "Regression alone, mm²/s" if regressed else "",
    )
    return [header] + [
        (
            name,
            _with_interval(result.diffusivity_mm2_s[domain], ",.0f"),
            _with_interval(result.velocity_m_s[domain], ".2f"),
            f"{result.regression[domain]:,.0f}" if regressed else "",
        )
        for domain, name in _NAMES.items()
    ]


def fit_sentences(result: Calibration) -> tuple[str, ...]:
    """How well the calibrated heart reproduces the data, and what the data left open."""
    measured, simulated = result.measured, result.simulated
    sentences = [
        f"Status: {result.status}, by {result.method} in {result.simulations} simulations."
    ]
    if kinds := dict.fromkeys(each.kind for each in result.doubts):
        sentences.append(f"Doubts, which the warnings explain: {', '.join(kinds)}.")
    if fit := result.map_fit:
        sentences.append(
            f"Map: {fit['points']:,} points, RMS error {fit['rms_ms']:.1f} ms, correlation "
            f"{fit['correlation']:.2f}. The simulated QRS lasts {simulated.qrs_ms:.0f} ms."
        )
    else:
        sentences += [
            f"QRS: measured {measured.qrs_ms:.0f} ms, simulated {simulated.qrs_ms:.0f} ms.",
            f"Axis: measured {measured.axis_deg:.0f}°, simulated {simulated.axis_deg:.0f}°.",
        ]
    if isinstance(measured, Measurement):
        reported = ((measured.device_qrs_ms, " ms"), (measured.device_axis_deg, "°"))
        if values := [f"{value:.0f}{unit}" for value, unit in reported if value is not None]:
            sentences.append(f"The device reported {' and '.join(values)}.")
    if result.lead_correlation is not None:
        remark = "" if result.method == "waveform" else " The waveform itself is not fitted."
        sentences.append(f"Lead correlation: {result.lead_correlation:.2f}.{remark}")
    if result.gains and (pose := result.pose_correction):
        gains = ", ".join(f"{group} leads × {gain:.2f}" for group, gain in result.gains.items())
        sentences.append(
            f"Gains: {gains}. The heart was turned by {math.hypot(*pose['rotation_deg']):.0f}° and "
            f"moved by {math.hypot(*pose['shift_mm']):.0f} mm in the torso."
        )
    if result.activation_sd_ms is not None:
        typical, worst = np.percentile(result.activation_sd_ms, [50, 95])
        sentences += [
            "The simulated beat is that of the posterior's central heart. Others fit as well.",
            f"The activation time's standard deviation is typically {typical:.0f} ms, and "
            f"{worst:.0f} ms where it is least sure.",
        ]
    if result.at_bound:
        names = ", ".join(_NAMES[domain] for domain in result.at_bound)
        sentences.append(f"At an end of the method's range, so not a measured value: {names}.")
    if result.unconstrained:
        names = ", ".join(_NAMES[domain] for domain in result.unconstrained)
        sentences.append(f"Hardly constrained by the data: {names}.")
    return tuple(sentences)


def repolarisation_rows(result: Calibration) -> list[tuple[str, ...]]:
    """A table of the durations and their gradients, header first; empty if none were fitted."""
    if (found := result.repolarisation) is None:
        return []
    rows: list[tuple[str, ...]] = [("Action potential", "APD90, ms (90 %)", "")]
    rows += [(end.title(), _with_interval(each, ".0f"), "") for end, each in found.apd_ms.items()]
    for key, each in (found.gradients_ms | {"activation_slope": found.activation_slope}).items():
        value = _with_interval(each, "+z.0f" if key in found.gradients_ms else "+z.1f")
        remark = "left open by the T wave" * (key in found.unconstrained)
        rows.append((_GRADIENT_NAMES[key], value, remark))
    return rows


def repolarisation_sentences(result: Calibration) -> list[str]:
    """How well the T wave is reproduced, and how sure its map is; empty if none was fitted."""
    if (found := result.repolarisation) is None or result.repolarisation_sd_ms is None:
        return []
    simulated = "unknown" if found.simulated_qt_ms is None else f"{found.simulated_qt_ms:.0f} ms"
    rate = "" if found.rr_ms is None else f", at {60_000 / found.rr_ms:.0f} beats a minute"
    return [
        f"QT: measured {found.measured_qt_ms:.0f} ms, simulated {simulated}{rate}.",
        f"T-wave correlation: {found.t_correlation:.2f}.",
        "The repolarisation time's standard deviation is typically "
        f"{np.nanmedian(result.repolarisation_sd_ms):.0f} ms.",
    ]


def aligned(rows: list[tuple[str, ...]]) -> list[str]:
    """A table as lines of text, with its columns under one another."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["   ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _with_interval(estimate: Estimate, style: str) -> str:
    return f"{estimate.value:{style}} ({estimate.low:{style}} to {estimate.high:{style}})"
