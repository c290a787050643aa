"""The report of one calibration."""

import json
from typing import Any

from calib.inverse.calibration import Calibration
from calib.output import summary
from calib.output.figures.calibration import ecg_figure, make_figures
from calib.output.pages.activation_view import activation_view
from calib.output.pages.rendering import as_png, render
from forward.support.wording import worded


def render_page(result: Calibration) -> str:
    """The report as HTML: any doubts, the answer, the evidence, the repairs and the provenance."""
    settings = {"method": result.method, "heart": repr(result.patient.heart)} | result.provenance
    # The training beats are the regression's, and do not bind a posterior.
    figures = make_figures(result, without=() if result.pattern is None else ("training",))
    rest = [each for each in result.warnings if each not in result.doubts]
    return render(
        "report.html",
        answer=_answer(result),
        pictures={name: as_png(figure) for name, figure in figures.items()},
        segments=summary.segment_rows(result),
        beats=summary.beat_rows(result),
        recovery={
            "sentences": summary.repolarisation_sentences(result),
            "rows": summary.repolarisation_rows(result),
        },
        view=activation_view(result),
        repairs=[worded(each) for each in rest if each in result.patient.warnings],
        doubts=list(map(worded, result.doubts)),
        notes=[worded(each) for each in rest if each not in result.patient.warnings],
        provenance=[
            (name, value if isinstance(value, str) else json.dumps(value))
            for name, value in settings.items()
        ],
    )


def render_cell(result: Calibration) -> str:
    """The answer, the ECG and the warnings as HTML for a notebook."""
    ecg = as_png(ecg_figure(result))
    return render("notebook_cell.html", answer=_answer(result), ecg=ecg, warnings=result.warnings)


def _answer(result: Calibration) -> dict[str, Any]:
    return {
        "status": result.status,
        "verdict": summary.VERDICTS[result.status],
        "is_doubted": bool(result.doubts),
        "patterns": [
            (summary.PATTERN_NAMES[pattern], summary.as_percent(share), share)
            for pattern, share in summary.ranked_patterns(result)
        ],
        "heading": summary.pattern_heading(result),
        "origin": summary.origin_sentence(result),
        "indices": summary.index_rows(result),
        "plausibility": summary.plausibility_sentence(result),
        "estimates": summary.estimate_rows(result),
        "sentences": summary.fit_sentences(result),
    }
