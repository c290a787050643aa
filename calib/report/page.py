"""The report: one HTML page that needs nothing else."""

import base64
import io
from html import escape

from matplotlib.figure import Figure

from calib.inverse.calibration import Calibration
from calib.report.figures import activation_figure, ecg_figure
from calib.report.summary import estimate_rows, fit_sentences

_STYLE = """
body { font: 16px/1.45 system-ui, sans-serif; max-width: 60rem; margin: 2rem auto; padding: 0 1rem }
table { border-collapse: collapse }
th, td { text-align: left; padding: .3rem 1.5rem .3rem 0; border-bottom: 1px solid #ddd }
img { width: 100% }
footer { color: #555; font-size: .85rem; margin-top: 2rem }
"""


def render_page(result: Calibration) -> str:
    """The estimates, the fit, the activation, the warnings and the provenance."""
    header, *rows = estimate_rows(result)
    settings = ", ".join(
        f"{key} {value}" for key, value in result.provenance.items() if key != "model_recipe"
    )
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>ecgcalib report</title><style>{_STYLE}</style>",
        "<h1>Ventricular conduction</h1>",
        f"<table><tr>{_each('th', header)}</tr>",
        *(f"<tr>{_each('td', row)}</tr>" for row in rows),
        "</table>",
        _each("p", fit_sentences(result)),
        f"<h2>Warnings</h2><ul>{_each('li', result.warnings)}</ul>" if result.warnings else "",
        f"<h2>ECG</h2>{_image(ecg_figure(result), 'The 12 leads over the QRS complex')}",
        f"<h2>Activation</h2>{_image(activation_figure(result), 'Three cuts through the heart')}",
        f"<footer>ecgcalib {escape(settings)}. Research software, not a medical device.</footer>",
        "</html>\n",
    ]
    return "\n".join(parts)


def _each(tag: str, texts: tuple[str, ...]) -> str:
    return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)


def _image(figure: Figure, description: str) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=130)
    data = base64.b64encode(picture.getvalue()).decode()
    return f'<img alt="{description}" src="data:image/png;base64,{data}">'
