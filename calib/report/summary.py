"""A calibration in words, for the terminal and the report."""

from calib.inverse.calibration import Calibration, Estimate

_NAMES = {"myo": "Myocardium", "lv": "LV layer", "rv": "RV layer"}


def estimate_rows(result: Calibration) -> list[tuple[str, ...]]:
    """A table of the three estimates, header first."""
    header: tuple[str, ...] = (
        "",
        "Diffusivity, mm²/s (90 %)",
        "Velocity, m/s (90 %)",
        "Regression alone",
    )
    return [header] + [
        (
            name,
            _with_interval(result.diffusivity_mm2_s[domain], ",.0f"),
            _with_interval(result.velocity_m_s[domain], ".2f"),
            f"{result.regression[domain]:,.0f}",
        )
        for domain, name in _NAMES.items()
    ]


def fit_sentences(result: Calibration) -> tuple[str, ...]:
    """How well the calibrated heart reproduces the ECG."""
    measured, simulated = result.measured, result.simulated
    sentences = [
        f"Status: {result.status}, by {result.method} in {result.simulations} simulations.",
        f"QRS duration: measured {measured.qrs_ms:.0f} ms, simulated {simulated.qrs_ms:.0f} ms.",
        f"Axis: measured {measured.axis_deg:.0f}°, simulated {simulated.axis_deg:.0f}°.",
    ]
    if result.lead_correlation is not None:
        sentences.append(
            f"Lead correlation: {result.lead_correlation:.2f}. The waveform itself is not fitted."
        )
    return tuple(sentences)


def _with_interval(estimate: Estimate, style: str) -> str:
    return f"{estimate.value:{style}} ({estimate.low:{style}} to {estimate.high:{style}})"
