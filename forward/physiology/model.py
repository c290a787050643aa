"""The one way from a heart's record to its activation map and its ECG."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from pathlib import Path

from forward.anatomy.heart import ANISOTROPY
from forward.errors import InputError, check_type
from forward.patient import Patient, pacing_sites
from forward.physiology.batches.engine import Engine
from forward.physiology.chart import make_chart
from forward.physiology.conduction_system.growth import grow_net
from forward.physiology.conduction_system.net_file import read_net, write_net
from forward.physiology.record import HeartParameters, Records
from forward.physiology.recovery import repolarisation
from forward.physiology.results import conduction_of, filtered, scar_warnings, simulations_of
from forward.physiology.scar import kept_speed, scar_density
from forward.physiology.unevenness import anisotropy_of, unevenness_of
from forward.simulation import Simulation, simulate
from forward.threads import map_on_threads, serial_algebra
from forward.tissue.backend import Backend, uses_jax
from forward.tissue.conduction import Conduction

# Records for one thread at a time.
_CHUNK = 64


class HeartModel:
    """A patient's heart with a conduction system, ready to simulate any `HeartParameters`.

    Args:
        patient: With the `clinical` preset, and a conductor that has sources inside the muscle.
        net: A VTK file of lines in LPS mm, to take the place of the generated conduction system.
    """

    @serial_algebra()
    def __init__(self, patient: Patient, net: str | Path | None = None) -> None:
        check_type(patient, Patient, "patient", "forward.make_patient")
        if patient.preset.scheme != "corrected":
            raise InputError(
                f"The {patient.preset.name} preset has no conduction system. Make the patient "
                "with `preset='clinical'`."
            )
        # A record has its own muscle, in place of any that a calibration left in the heart.
        heart = replace(patient.heart, anisotropy=ANISOTROPY, unevenness=1.0)
        self.patient, chart = patient, make_chart(heart)
        strands = grow_net(heart, chart) if net is None else read_net(net, heart, chart)
        self.engine = Engine(replace(patient, heart=heart), chart, strands)

    def simulate(
        self,
        parameters: HeartParameters,
        *,
        tissue: str = "eikonal",
        full_beat: bool = False,
        backend: Backend = "auto",
    ) -> Simulation:
        """One beat's activation times and 12-lead ECG, from when the first muscle starts.

        Args:
            tissue: The `eikonal` model runs on a grid of about 3 mm. The `lattice` and the
                `automaton` run on the heart's own, from the junctions that it found to fire.
            full_beat, backend: As for `forward.simulate`.
        """
        if tissue == "eikonal":
            return next(self.sweep([parameters], full_beat=full_beat, backend=backend))
        records = self._arrays(parameters)
        patient, conduction = self.realise(parameters)
        beat = simulate(patient, conduction, tissue=tissue, full_beat=full_beat, backend=backend)
        ecg = filtered(beat.ecg, parameters["filter_ms"])
        return replace(beat, ecg=ecg, warnings=beat.warnings + scar_warnings(self.engine, records))

    def sweep(
        self,
        parameters: Iterable[HeartParameters],
        *,
        full_beat: bool = False,
        backend: Backend = "auto",
    ) -> Iterator[Simulation]:
        """`simulate` on the eikonal model for each record, many at once, yielded in order."""
        if isinstance(parameters, HeartParameters):
            raise InputError("One record cannot be swept. Give a list, or call simulate.")
        waiting = iter(parameters)
        chunks = (self._arrays(*each) for each in iter(lambda: list(islice(waiting, _CHUNK)), []))
        work = partial(self._simulations, full_beat=full_beat, backend=backend)
        return chain.from_iterable((map if uses_jax(backend) else map_on_threads)(work, chunks))

    @serial_algebra()
    def realise(self, parameters: HeartParameters) -> tuple[Patient, Conduction]:
        """The record as a patient and a conduction, for `forward.simulate` and all that takes them.

        The patient has the record's muscle, scar, pose, sources and gains. The sites are its foci
        and the junctions that fire. `filter_ms` and `plateau` are in neither.
        """
        records, heart = self._arrays(parameters), self.patient.heart
        density = scar_density(self.engine.scar_places, records)[1].max(axis=0, initial=0)
        scale = heart.diffusivity_scale
        scale = scale * kept_speed(density) ** 2 if density.any() else scale
        heart = replace(
            heart,
            diffusivity_scale=scale,
            layer_mm=parameters["layer_mm"],
            anisotropy=anisotropy_of(records).item(),
            unevenness=unevenness_of(heart, records),
        )
        patient = self.engine.chest.patient(records, 1 - density)
        patient = replace(patient, heart=heart, sites=pacing_sites(heart, patient.preset))
        beats = self.engine.run(records)
        cells = repolarisation(self.engine.heart, records, self.engine.maps(beats)[0])
        conduction = conduction_of(self.engine, records, beats, 0)
        return patient, replace(conduction, repolarisation=cells)

    def write_net(self, path: str | Path, parameters: HeartParameters | None = None) -> None:
        """Write the conduction system as lines in LPS mm, with a beat's times, in a `.vtu` file."""
        records = self._arrays(parameters or HeartParameters())
        times = self.engine.run(records).net_ms[0]
        write_net(Path(path), self.patient.heart, self.engine.timing, records, times)

    def _arrays(self, *parameters: HeartParameters) -> Records:
        return Records.of(parameters, self.patient.heart)

    def _simulations(self, records: Records, full_beat: bool, backend: Backend) -> list[Simulation]:
        beats = self.engine.run(records, full_beat, backend)
        return simulations_of(self.engine, records, beats, full_beat)
