"""The `waveform` and `activation-times` methods: one posterior, and all that is read off it."""

from dataclasses import replace
from typing import Any

import numpy as np

from calib.ecg.checks.high_pass import high_pass_doubts
from calib.ecg.measurement import Measurement, measure
from calib.inverse.contract import Evidence, Method, MethodOptions
from calib.inverse.estimate import estimate_from
from calib.inverse.findings import BeatFit
from calib.inverse.likelihoods.catheter import MapLikelihood
from calib.inverse.posterior import doubts, replay, repolarisation
from calib.inverse.posterior.inference import Posterior, infer, prior_of
from calib.inverse.posterior.map_only import MOST_FOCI, infer_from_map
from calib.inverse.posterior.model import shipped_posterior
from calib.inverse.posterior.samples import Samples, model_of, ready_for_records
from calib.inverse.posterior.summaries import origin_of, summarise
from calib.inverse.regression.first_guess import first_guess
from calib.inverse.solution import Solution
from calib.inverse.verdict import judge_map, judge_waveform, lead_correlation
from calib.population.prior import PATTERNS
from forward.patient import Patient
from forward.physiology.parameters import PARAMETERS
from forward.support.doubts import caution


class OneHeart(Method):
    """Fit one heart to every beat and map in the options, and replay its central sample."""

    def __init__(self, *takes: Evidence) -> None:
        self.takes = takes

    def solve(self, patient: Patient, observation: Any, options: MethodOptions) -> Solution:
        fitted, model = ready_for_records(patient), options.posterior or shipped_posterior()
        heart, prior, warnings = model_of(fitted), prior_of(fitted, model), list[str]()
        points = (
            options.activation_map.on(fitted.heart, warnings) if options.activation_map else None
        )
        mapped = MapLikelihood(heart.engine.coarse, *points) if points else None
        if mapped and (count := mapped.outliers):
            warnings.append(
                f"{count} of the map's places disagree with their neighbours, and were left out."
            )
        if mapped and not options.beats:
            posterior = infer_from_map(fitted, mapped, prior, options.seed, options.progress)
        else:
            posterior = infer(fitted, options.beats, model, options.seed, mapped, options.progress)
        central = replay.replay(heart, posterior.account, options.backend)
        samples = posterior.samples.with_first(central.records)
        pose = heart.engine.chest.pose(central.records[0])[0].tolist()
        findings = replace(
            summarise(samples, prior),
            origin=origin_of(samples, 0),
            pose_correction={"rotation_deg": pose[:3], "shift_mm": pose[3:]},
        )
        ends = [estimate_from(each) for each in samples.diffusivities.T]
        solution = Solution(
            patient=central.patient,
            simulation=central.beats[0],
            simulated=measure(central.beats[0].ecg),
            intervals=np.array([(each.low, each.high) for each in ends]).T,
            limits=np.outer(PARAMETERS["c_myo"].limits, np.ones(3)),
            beats=central.runs * len(central.beats),
            findings=findings,
            warnings=(*warnings, *doubts.judge_model(model, patient, fitted)),
        )
        if points:
            solution = _with_map(solution, *points, posterior)
        if not options.beats:
            return solution
        solution = _with_beats(solution, posterior, samples, central, options)
        # Its values are only reported beside the posterior's, so its doubts are not this result's.
        guess = first_guess(patient, observation, options)
        solution = replace(
            solution, regression=guess.start, beats=solution.beats + len(guess.scouts)
        )
        if not options.full_beat:
            return solution
        if (measured := options.beats[0].measured).qt_ms is None:
            return replace(solution, warnings=(*solution.warnings, doubts.NO_T_WAVE))
        whole = repolarisation.fit_t_wave(
            samples, central, measured, prior, options.seed, options.backend
        )
        return _with_t_wave(solution, whole, measured)


WAVEFORM, ACTIVATION_TIMES = OneHeart("ecg"), OneHeart("map")


def _with_beats(
    solution: Solution,
    posterior: Posterior,
    samples: Samples,
    central: replay.Replay,
    options: MethodOptions,
) -> Solution:
    """`solution` with what each ECG's fit found, and the doubts about it."""
    fits, warnings, main = list[BeatFit](), list[str](), options.beats[0]
    for number, (beat, proposal) in enumerate(zip(options.beats, posterior.proposals, strict=True)):
        simulation, measured = central.beats[number], beat.measured
        simulated = measure(simulation.ecg) if number else solution.simulated
        has_chest = any(str(lead).startswith("V") for lead in measured.beat.lead.values)
        gains = {k: x for k, x in central.gains[number].items() if has_chest or k == "limb"}
        misses, own = judge_waveform(measured, simulated), doubts.judge_beat(beat, proposal, gains)
        if number:
            read = [each for each in measured.warnings if each not in main.measured.warnings]
            misses += [each for each in own if each.severity == "fault"]
            warnings += doubts.of_other_beat(
                number, [*read, *(x for x in own if x not in misses)], misses
            )
        else:
            warnings += [*misses, *own]
        pattern, correlation = (
            PATTERNS[proposal.chances.argmax()],
            lead_correlation(measured, simulated),
        )
        origin = origin_of(samples, number)
        fits.append(BeatFit(pattern, origin, measured, simulated, correlation, gains, simulation))
    findings = replace(
        solution.findings,
        pattern=fits[0].pattern,
        pattern_probability=dict(
            zip(PATTERNS, posterior.proposals[0].chances.tolist(), strict=True)
        ),
        pattern_given=main.pattern is not None or main.paced_at not in ((), ("his",)),
        plausibility=posterior.proposals[0].plausibility,
        gains=fits[0].gains,
        beats=tuple(fits),
    )
    return replace(solution, findings=findings, warnings=(*warnings, *solution.warnings))


def _with_map(
    solution: Solution, nodes: np.ndarray, times_ms: np.ndarray, posterior: Posterior
) -> Solution:
    """`solution` with how its lattice beat matches a map's `times_ms` at `nodes`."""
    beat = solution.simulation
    simulated = np.nan_to_num(beat.activation_ms, nan=np.nanmax(beat.activation_ms))[nodes]
    offset_ms = np.median(times_ms - simulated)
    map_fit = {
        "points": len(nodes),
        "rms_ms": float(np.sqrt(np.mean((times_ms - simulated - offset_ms) ** 2))),
        "correlation": float(np.corrcoef(times_ms, simulated)[0, 1]),
        "offset_ms": float(offset_ms + beat.conduction.sites[0].onset_ms),
    }
    warnings = [*judge_map(map_fit["correlation"]), *solution.warnings]
    if not posterior.proposals and len(posterior.account.explanation.starts[0].foci) == MOST_FOCI:
        warning = (
            f"The fit has {MOST_FOCI} foci, the most that it allows. The map may have more, and "
            "the diffusivities may be making up for them."
        )
        warnings.append(caution("many_sites", warning))
    findings = replace(solution.findings, map_fit=map_fit)
    return replace(solution, findings=findings, warnings=tuple(warnings))


def _with_t_wave(
    solution: Solution, whole: repolarisation.WholeBeat, measured: Measurement
) -> Solution:
    assert solution.findings.beats
    main, *others = solution.findings.beats
    correlation = lead_correlation(measured, whole.simulated)
    main = replace(
        main, simulation=whole.simulation, simulated=whole.simulated, lead_correlation=correlation
    )
    findings = replace(
        solution.findings,
        samples=whole.samples,
        beats=(main, *others),
        repolarisation=whole.found,
        repolarisation_ms=whole.simulation.repolarisation_ms,
        repolarisation_sd_ms=whole.times_sd_ms,
    )
    return replace(
        solution,
        simulation=whole.simulation,
        simulated=whole.simulated,
        beats=solution.beats + whole.beats,
        findings=findings,
        warnings=(
            *solution.warnings,
            *high_pass_doubts(measured),
            *doubts.judge_t_wave(whole.found),
        ),
    )
