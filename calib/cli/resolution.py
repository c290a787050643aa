"""`ecgcalib resolution`: which muscle each electrode sees, and how well."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

import calib
import forward
from calib.cli import options, output, pacing
from forward.tissue.contract import DEFAULT_TISSUE

if TYPE_CHECKING:
    from forward.resolution.sensitivity import Candidate

Lines = Iterator[tuple[output.Record, str]]


@options.with_patient()
def run(
    alpha: Annotated[
        list[str] | None,
        Option(metavar="A,...", help="The share of the power that may be missed. Default: 0.5."),
    ] = None,
    electrode: Annotated[
        list[str] | None,
        Option(
            "--electrode",
            "--lead",
            metavar="V1,II,...",
            help="Also V7 to V9, V3R, V4R, Frank's X, Y and Z, and differences such as V1-V2. "
            "Default: RA, LA, LL and V1 to V6.",
        ),
    ] = None,
    at: Annotated[
        list[str] | None,
        Option(metavar="NAME=X,Y,Z", help="An electrode of your own, in LPS mm. May be repeated."),
    ] = None,
    segments: Annotated[
        bool, Option("--segments", help="Instead, how well the 12 leads see each AHA segment.")
    ] = False,
    rank: Annotated[
        bool,
        Option(
            "--rank",
            help="Instead, rank the electrodes by what they add to the 12 leads. "
            "Default: V7 to V9, V3R and V4R.",
        ),
    ] = False,
    c_myo: pacing.Diffusivity = None,
    c_lv: pacing.Diffusivity = None,
    c_rv: pacing.Diffusivity = None,
    source: Annotated[
        Path | None, Option("--from", metavar="DIR", help="Use a calibration's folder.")
    ] = None,
    tissue: pacing.TissueChoice = DEFAULT_TISSUE,
    site: pacing.Sites = None,
    rate: pacing.Rate = None,
    duration: pacing.Duration = None,
    extra: pacing.Extra = None,
    uniform_apd: pacing.UniformApd = False,
    out: options.Out = None,
    described: options.PatientOptions = options.DEFAULT_PATIENT,
    json: options.Json = False,
    threads: options.Threads = None,
    seed: options.Seed = None,
) -> None:
    """Find the muscle that gives each electrode most of its signal.

    By default, the signal is one QRS complex of a normal heart, or of the calibration in --from.
    --out receives the masks and the 12 leads' sensitivity for ParaView, and their figures.
    """
    with output.command(threads, out=out):
        from calib.output.resolution import check_resolution_output, save_resolution
        from forward.resolution.channels import EXTRA, STANDARD
        from forward.resolution.mass import ONE_QRS

        alphas, places = _alphas(alpha or ["0.5"]), _places(at or [])
        names = (
            options.items(electrode) if electrode else list(places or (EXTRA if rank else STANDARD))
        )
        used = {part.strip().casefold() for name in names for part in (name, *name.split("-"))}
        if unused := [name for name in places if name.casefold() not in used]:
            output.warn_of_unused(
                f"on {', '.join(unused)}, which --electrode does not name", "--at"
            )
        if duration is None and rate is None and not extra:
            duration = ONE_QRS.duration_s
        protocol = pacing.make_protocol(site, rate, duration, extra, uniform_apd)
        given = (c_myo, c_lv, c_rv)
        if segments and (rank or electrode or at):
            raise forward.InputError(
                "--segments is for the 12 leads. Give no --rank or electrodes."
            )
        if source is not None and (described.arguments or given != (None,) * 3):
            raise forward.InputError(
                "--from has its own patient and diffusivities. Leave those options out."
            )
        if segments or rank:
            of_beat = ("--c-myo", "--c-lv", "--c-rv", "--tissue", "--site", "--rate", "--duration")
            why = f"with {'--segments' if segments else '--rank'}, which simulates no beat"
            output.warn_of_unused(why, "--alpha", *of_beat, "--extra-stimulus", "--uniform-apd")
        if out is not None:
            check_resolution_output(out)
        with output.working("Preparing the patient"):
            if source is not None:
                patient, conduction = calib.read_calibrated(source)
                output.warn_of_doubts(source)
            else:
                patient = described.load()
                normal = zip(given, patient.preset.scouts[0], strict=True)
                myo, lv, rv = (usual if c is None else c for c, usual in normal)
                conduction = forward.Conduction(myo, lv, rv)
            seen = forward.lead_sensitivity(patient)

        result, warnings = None, patient.warnings
        if segments:
            lines = _segment_lines(seen)
        elif rank:
            lines = _rank_lines(
                forward.rank_electrodes(patient, names, places=places, solves=options.show_solves)
            )
        else:
            with output.progress("Simulating, ms", protocol.duration_ms) as advance:
                result = forward.resolution_mass(
                    patient,
                    conduction,
                    names,
                    places=places,
                    protocol=protocol,
                    tissue=tissue,
                    seed=seed or 0,
                    progress=advance,
                    solves=options.show_solves,
                )
            lines, warnings = _region_lines(result, alphas), (*warnings, *result.warnings)
        if out is not None:
            save_resolution(patient.heart, seen, result, alphas, out)
        for row, (record, summary) in enumerate(lines):
            output.emit(record | {"warnings": () if row else warnings}, summary, json)


def _alphas(texts: list[str]) -> list[float]:
    from forward.resolution.mass import check_alpha

    try:
        alphas = sorted({float(part) for text in texts for part in text.split(",")})
    except ValueError:
        raise forward.InputError(
            f"--alpha cannot be {','.join(texts)!r}. Give numbers between 0 and 1, as in 0.1,0.5."
        ) from None
    for alpha in alphas:
        check_alpha(alpha)
    return alphas


def _places(texts: list[str]) -> dict[str, tuple[float, float, float]]:
    places = {}
    for text in texts:
        name, _, position = (part.strip() for part in text.rpartition("="))
        if not name or name in places:
            raise forward.InputError(
                f"--at {text!r} needs a name of its own. Write it like E1=40,-120,-30."
            )
        places[name] = pacing.parse_position(f"Electrode {name}", position)
    return places


def _region_lines(result: "forward.Resolution", alphas: list[float]) -> Lines:
    import numpy as np

    from forward.anatomy.segments import SEGMENTS, aha_segments

    segments = aha_segments(result.heart)
    for name in result.electrodes:
        for alpha in alphas:
            region = result.region(name, alpha)
            segment = int(np.bincount(segments[region.mask]).argmax())
            record = {
                "electrode": name,
                "alpha": alpha,
                "size_percent": region.size_percent,
                "centre_mm": region.centre_mm.tolist(),
                "segment": segment,
            }
            centre = ", ".join(str(round(value)) for value in region.centre_mm)
            summary = (
                f"{name}, α {alpha:g}: {region.size_percent:.1f} % of the muscle, centred at "
                f"({centre}) mm; largest part: {SEGMENTS[segment - 1]}"
            )
            yield record, summary


def _segment_lines(seen: "forward.Sensitivity") -> Lines:
    from forward.anatomy.segments import SEGMENTS

    for number, (name, value) in enumerate(zip(SEGMENTS, seen.segment_uv.tolist(), strict=True), 1):
        record = {"segment": number, "name": name, "sensitivity_uv_cm2": value}
        text = f"{value:5.1f} µV per cm² of wavefront" if value >= 0 else "no muscle"
        yield record, f"{number:2} {name:<20} {text}"


def _rank_lines(ranking: "tuple[Candidate, ...]") -> Lines:
    from forward.anatomy.segments import SEGMENTS

    for place, each in enumerate(ranking, 1):
        record = {
            "rank": place,
            "electrode": each.electrode,
            "added_uv_cm2": each.added_uv,
            "alone_uv_cm2": each.alone_uv,
            "new_percent": each.new_percent,
            "segment": each.segment,
        }
        where = f"; gains most: {SEGMENTS[each.segment - 1]}" if each.segment else ""
        summary = (
            f"{place}. {each.electrode} adds {each.added_uv:.2f} µV per cm² ({each.alone_uv:.2f} "
            f"alone, {each.new_percent:.0f} % of what it reads){where}"
        )
        yield record, summary
