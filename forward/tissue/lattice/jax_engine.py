"""Run beats with JAX, in batches that suit the devices' memory and are shared among them."""

import threading
from collections.abc import Iterable, Iterator
from functools import cache, partial
from itertools import count, groupby, islice
from operator import attrgetter
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from forward.cells.contract import SPAN_MV, CellModel
from forward.tissue.beat import Beat
from forward.tissue.jax_tools import announced_jit, pad, padded_size, rounds_per_call
from forward.tissue.lanes import WIDTH
from forward.tissue.lattice.collision import ACTIVATION, NEVER
from forward.tissue.lattice.jax_kernel import Anatomy, Run, advance, start
from forward.tissue.lattice.problem import BeatSettings, Problem
from forward.tissue.lattice.tiles import make_tiles

Devices = tuple[Any, ...]

# Upper bounds on device memory by padded node, which a test holds to the compiled program.
_LATTICE_BYTES, _BYTES_PER_CELL_VALUE = 440, 30
# Few sizes, since each is compiled apart. Padding sleeps, and so costs little.
_BATCHES = (1, 4, 16, 64)
# A CPU reports no memory, and larger batches only push the state out of its cache.
_CPU_BYTES = 2**17 * 500

# A batch may take half of a device's memory, so threads take turns.
_devices_in_use = threading.Lock()


class JaxEngine:
    """Turns problems into beats with JAX, on `voxels` (n, 3) and `lead_field` (electrodes, n)."""

    def __init__(self, voxels: np.ndarray, lead_field: np.ndarray) -> None:
        self._tiles = tiles = make_tiles(voxels)
        self._size = size = padded_size(len(tiles.beyond))
        tables = (tiles.beyond, tiles.links, tiles.exits)
        beyond, links, exits = (pad(table.astype(np.int32), size, 0) for table in tables)
        self.anatomy = Anatomy(beyond, links, exits, self._packed(lead_field))

    def run(self, problems: Iterable[Problem]) -> Iterator[Beat]:
        """One beat for each problem, in order. Those in a row with equal settings are batched."""
        devices = tuple(jax.local_devices())
        for settings, alike in groupby(problems, attrgetter("settings")):
            while batch := list(islice(alike, _devices_take(self._size, settings.cell))):
                yield from self._beats(batch, devices if len(batch) > 1 else devices[:1])

    def at_rest(self, problem: Problem) -> np.ndarray:
        """(padded tiles, rows, WIDTH) the state before a beat."""
        state = self._tiles.at_rest(problem.resting_state)
        no_node = state[0].copy()
        no_node[ACTIVATION] = -NEVER
        return pad(state, self._size, no_node)

    def _packed(self, lead_field: np.ndarray) -> np.ndarray:
        field = pad(self._tiles.pack(SPAN_MV * lead_field), self._size, 0)
        return field.swapaxes(1, 2).reshape(self._size * WIDTH, -1)

    def _beats(self, batch: list[Problem], devices: Devices) -> Iterator[Beat]:
        tiles, first = self._tiles, batch[0]
        each = next(size for size in _BATCHES if size * len(devices) >= len(batch))
        # Dealt out in turn, so that a short batch still uses every device.
        places = np.arange(each * len(devices)).reshape(-1, each).T.ravel()[: len(batch)]
        coefficients = np.empty((each * len(devices), self._size, len(first.padding), WIDTH), "f4")
        coefficients[:], settle_steps = first.padding[:, None], np.zeros(len(coefficients), "f4")
        for place, problem in zip(places, batch, strict=True):
            packed = tiles.pack(problem.coefficients, first.padding)
            coefficients[place, : len(packed)] = packed
            settle_steps[place] = problem.settle_steps
        anatomy = self.anatomy
        if any(problem.lead_field is not None for problem in batch):
            fields = np.tile(anatomy.lead_field.astype("f4"), (len(coefficients), 1, 1))
            for place, problem in zip(places, batch, strict=True):
                if problem.lead_field is not None:
                    fields[place] = self._packed(problem.lead_field)
            anatomy = anatomy._replace(lead_field=fields)
        with _devices_in_use:
            run = self._run(first, coefficients, settle_steps, anatomy, devices)
        activation, recovery, potentials = jax.device_get(
            (run.pool.state[ACTIVATION], run.pool.recovery_ms, run.potentials)
        )
        for place, problem in zip(places, batch, strict=True):
            nodes = place * self._size + tiles.tile, tiles.lane
            recovered = None if recovery is None else recovery[nodes]
            yield problem.beat(activation[nodes], potentials[place], recovered)

    def _run(
        self,
        first: Problem,
        coefficients: np.ndarray,
        settle_steps: np.ndarray,
        anatomy: Anatomy,
        devices: Devices,
    ) -> Run:
        """The batch at the end of its beats."""
        at_rest, each = self.at_rest(first), len(coefficients) // len(devices)
        *own, _, electrodes = anatomy.lead_field.shape
        begin, go_on, places = _programs(devices, each, electrodes, bool(own), first.settings)
        *beats, anatomy = jax.device_put((coefficients, settle_steps, anatomy), places)
        run = begin(at_rest)
        length_ms = rounds_per_call(each * at_rest.size * first.settings.steps_per_ms)
        for stop_ms in count(length_ms, length_ms):
            run, unfinished = go_on(run, *beats, np.int32(stop_ms), anatomy)
            if not np.asarray(unfinished).any():
                break
        return run


def _devices_take(tiles: int, cell: type[CellModel]) -> int:
    devices = jax.local_devices()
    return len(devices) * min(batch_size(device, beat_bytes(tiles, cell)) for device in devices)


def beat_bytes(tiles: int, cell: type[CellModel]) -> int:
    """An upper bound on the device memory of one beat on so many padded `tiles`."""
    values = len(cell.variables) + len(cell.parameters)
    return tiles * WIDTH * (_LATTICE_BYTES + _BYTES_PER_CELL_VALUE * values)


def batch_size(device: Any, bytes_each: int) -> int:
    """How many beats of `bytes_each` take at most half of the `device`'s memory."""
    memory = (device.memory_stats() or {}).get("bytes_limit")
    room = (memory // 2 if memory else _CPU_BYTES) // bytes_each
    return max(size for size in _BATCHES if size <= max(room, 1))


@cache
def _programs(
    devices: Devices, each: int, electrodes: int, own_fields: bool, settings: BeatSettings
) -> tuple[Any, ...]:
    """`start` and `advance` for `each` beats on each of `devices`, and where their inputs go."""
    mesh = Mesh(np.array(devices), ("beats",))
    split, whole = PartitionSpec("beats"), PartitionSpec()
    anatomy = Anatomy(whole, whole, whole, split if own_fields else whole)
    shard = partial(jax.shard_map, mesh=mesh, out_specs=split, check_vma=False)
    begin = shard(
        partial(start, batch=each, electrodes=electrodes, settings=settings), in_specs=whole
    )
    go_on = shard(
        partial(advance, settings=settings), in_specs=(split, split, split, whole, anatomy)
    )
    shared = NamedSharding(mesh, split)
    places = shared, shared, Anatomy(*(NamedSharding(mesh, spec) for spec in anatomy))
    return announced_jit(begin), announced_jit(go_on), places
