"""Draw the manual's pictures of the built-in heart and its ECG."""

from io import BytesIO
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.image import imread, imsave
from pydicom import examples

import calib
import forward

FOLDER = Path(__file__).parents[2] / "docs" / "figures"
BEATS = {
    "normal": (360, 2500, 2500),
    "slow LV layer": (250, 300, 4000),
    "slow RV layer": (250, 4000, 300),
}


def draw_ecgs(patient):
    figure, panels = plt.subplots(
        3, 4, figsize=(10, 6), sharex=True, sharey=True, layout="constrained"
    )
    for name, values in BEATS.items():
        beat = calib.measure(forward.simulate(patient, forward.Conduction(*values)).ecg).beat
        for panel, lead in zip(panels.T.flat, beat, strict=True):
            panel.plot(lead.time, lead, label=f"{name} {values}", zorder=2 + (name == "normal"))
            panel.set_title(lead.lead.item(), loc="left", y=0.8, x=0.03)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=3)
    figure.supxlabel("ms")
    figure.supylabel("mV")
    figure.savefig(FOLDER / "built-in-ecg.png", dpi=90)


def draw_anatomy(patient):
    heart = patient.heart
    around = np.cross([0, 0, 1], heart.normals)
    upward = np.sum(heart.fibres * np.cross(heart.normals, around), axis=1)
    beat = forward.simulate(patient, forward.Conduction(*BEATS["normal"]))
    fields = {
        "domain": (heart.domains, plt.get_cmap("Set2").resampled(5)),
        "apico-basal": (heart.apicobasal, "cividis"),
        "helix angle, °": (
            np.degrees(np.arctan(upward / np.sum(heart.fibres * around, axis=1))),
            "coolwarm",
        ),
        "activation, ms": (beat.activation_ms, "viridis"),
    }
    _, y, z = np.rint((heart.landmarks[2] - heart.origin_mm) / heart.spacing_mm).astype(int)
    figure, panels = plt.subplots(2, 4, figsize=(10, 5.4), layout="constrained")
    for column, (title, (values, colours)) in zip(panels.T, fields.items(), strict=True):
        volume = np.full(heart.level_set.shape, np.nan)
        volume[tuple(heart.voxels.T)] = values
        for panel, cut in zip(column, (volume[:, :, z], volume[:, y]), strict=True):
            image = panel.imshow(
                cut.T, colours, vmin=values.min(), vmax=values.max(), origin="lower"
            )
            panel.set_axis_off()
        figure.colorbar(image, ax=column, label=title, location="bottom", shrink=0.8)
    figure.savefig(FOLDER / "built-in-heart.png", dpi=90)


def draw_fit(patient):
    """The demo, which is a real ECG."""
    result = calib.calibrate(calib.read_ecg(examples.get_path("waveform")), patient, full_beat=True)
    figures, pictures = result.figures(), []
    for name in ("activation", "whole_beat"):
        figures[name].savefig(picture := BytesIO(), dpi=90)
        pictures.append(imread(BytesIO(picture.getvalue())))
    imsave(FOLDER / "demo-fit.png", np.vstack(pictures))


def main():
    FOLDER.mkdir(exist_ok=True)
    built_in = forward.make_patient()
    draw_ecgs(built_in)
    draw_anatomy(built_in)
    draw_fit(built_in)


if __name__ == "__main__":
    main()
