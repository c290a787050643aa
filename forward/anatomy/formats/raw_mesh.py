"""The mesh that every format is read into, and how a file's cells and pieces become one."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from forward.anatomy.formats.cell_shapes import (
    CORNERS,
    SIMPLICES,
    SOLIDS,
    is_beyond_quadratic,
    split_cells,
)
from forward.errors import InputError

MAX_BYTES = 2**30
"""Of one file, and of the arrays that one file unpacks to."""
MAX_CELLS = 30_000_000
"""Of triangles or tetrahedra, once other cells are split."""

Arrays = dict[str, np.ndarray]

_NO_CELLS = np.empty((0, 3), dtype=np.int32)


@dataclass(frozen=True, eq=False)
class RawMesh:
    """A mesh of triangles or tetrahedra, in its file's units and frame.

    Attributes:
        points: (v, 3).
        cells: (c, 4) tetrahedra if the file has any volume cells, or else (c, 3) triangles.
        point_data, cell_data: Arrays by name, each (v, k) or (c, k).
        tag_names: What the file calls the values of its cells' tags.
        notes: Warnings about what the file holds and this mesh does not.
        lines: (l, 2) straight pieces, if the file has nothing else. `cell_data` is then theirs.
    """

    points: np.ndarray
    cells: np.ndarray
    point_data: Arrays = field(default_factory=dict)
    cell_data: Arrays = field(default_factory=dict)
    tag_names: Mapping[int, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    lines: np.ndarray | None = None

    @property
    def is_solid(self) -> bool:
        """Whether the cells are tetrahedra, and not triangles."""
        return self.cells.shape[1] == 4


class CellBlock(NamedTuple):
    """Cells of one shape: their (c, n) nodes, and their (c,) rows in the arrays on the cells.

    The shape is `line`, or one of `cell_shapes.CORNERS`.
    """

    shape: str
    nodes: np.ndarray
    rows: np.ndarray


@dataclass(frozen=True, eq=False)
class Piece:
    """Points (v, 3), the cells that join them, and arrays with a row for each point or cell."""

    points: np.ndarray
    blocks: list[CellBlock]
    point_data: Arrays = field(default_factory=dict)
    cell_data: Arrays = field(default_factory=dict)


def numbered_blocks(cells: Iterable[tuple[str, np.ndarray]]) -> list[CellBlock]:
    """Blocks from pairs of a shape and its nodes, whose rows follow one another."""
    blocks, count = [], 0
    for shape, nodes in cells:
        blocks.append(CellBlock(shape, nodes, np.arange(count, count + len(nodes))))
        count += len(nodes)
    return blocks


def assemble(pieces: Sequence[Piece]) -> RawMesh:
    """One mesh of the pieces' volume cells or, if there are none, of their surface cells.

    An array is NaN on a piece that lacks it. Raises ValueError or IndexError if a piece
    contradicts itself.
    """
    pieces = [_checked(piece) for piece in pieces if any(len(b.nodes) for b in piece.blocks)]
    shapes = {block.shape for piece in pieces for block in piece.blocks}
    if not shapes:
        return RawMesh(np.empty((0, 3)), _NO_CELLS)
    whole = _join(pieces) if pieces[1:] else pieces[0]
    if not (wanted := shapes & set(SOLIDS) or shapes & set(CORNERS)):
        return _of_lines(whole)
    kept = [block for block in whole.blocks if block.shape in wanted]
    check_cell_count(sum(SIMPLICES[block.shape] * len(block.nodes) for block in kept))
    splits = [split_cells(block.shape, block.nodes, whole.points) for block in kept]
    rows = np.concatenate([b.rows[owners] for b, (_, owners) in zip(kept, splits, strict=True)])
    return RawMesh(
        whole.points,
        np.vstack([cells for cells, _ in splits]),
        whole.point_data,
        {name: values[rows] for name, values in whole.cell_data.items()},
        notes=tuple(_left_out(whole, wanted)),
    )


def _of_lines(piece: Piece) -> RawMesh:
    pairs = [
        np.stack([b.nodes[:, :-1], b.nodes[:, 1:]], axis=2).reshape(-1, 2) for b in piece.blocks
    ]
    rows = np.concatenate([b.rows.repeat(b.nodes.shape[1] - 1) for b in piece.blocks])
    on_cells = {name: values[rows] for name, values in piece.cell_data.items()}
    return RawMesh(piece.points, _NO_CELLS, piece.point_data, on_cells, lines=np.vstack(pairs))


def check_cell_count(count: int) -> None:
    """Refuse a mesh that would have `count` triangles or tetrahedra, if that is too many."""
    if count > MAX_CELLS:
        raise InputError(
            f"it would be {count:,} triangles or tetrahedra, and the limit is {MAX_CELLS:,}. "
            "Coarsen the mesh."
        )


def check_unpacked(size: int) -> None:
    """Refuse a file whose arrays would take `size` bytes, if that is too many."""
    if size > MAX_BYTES:
        raise InputError(
            f"it unpacks to more than {MAX_BYTES >> 30} GB. Coarsen the mesh, or save it with "
            "fewer arrays."
        )


def _checked(piece: Piece) -> Piece:
    """`piece` with its points and cells checked, no empty block, and every array as a table."""
    points = np.asarray(piece.points, dtype=float)
    if points.shape[1:] != (3,) or not np.isfinite(points).all():
        raise ValueError("a point is not three numbers")
    blocks = []
    for shape, nodes, rows in piece.blocks:
        if not len(nodes):
            continue
        if nodes.min() < 0 or nodes.max() >= len(points) or nodes.shape[1] < CORNERS.get(shape, 2):
            raise ValueError("a cell lacks a point")
        blocks.append(CellBlock(shape, nodes.astype(np.int32, copy=False), rows))
    on_points = _tables(piece.point_data, len(points))
    return Piece(points, blocks, on_points, _tables(piece.cell_data, _cell_count(piece)))


def _tables(arrays: Arrays, rows: int) -> Arrays:
    if any(len(values) < rows for values in arrays.values()):
        raise ValueError("an array is cut short")
    return {name: values[:rows].reshape(rows, -1) for name, values in arrays.items()}


def _cell_count(piece: Piece) -> int:
    return max(int(block.rows.max(initial=-1)) for block in piece.blocks) + 1


def _join(pieces: list[Piece]) -> Piece:
    """The pieces as one, in which points that are equal are one point."""
    point_counts, cell_counts = [len(p.points) for p in pieces], list(map(_cell_count, pieces))
    points = np.vstack([piece.points for piece in pieces])
    first, number = unique_rows(points)
    blocks = [
        CellBlock(shape, number[nodes + sum(point_counts[:at])], rows + sum(cell_counts[:at]))
        for at, piece in enumerate(pieces)
        for shape, nodes, rows in piece.blocks
    ]
    on_points = _stack([piece.point_data for piece in pieces], point_counts)
    return Piece(
        points[first],
        blocks,
        {name: values[first] for name, values in on_points.items()},
        _stack([piece.cell_data for piece in pieces], cell_counts),
    )


def unique_rows(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each distinct row of `table` (n, k) first stands, and (n,) which one each row is."""
    order = np.lexsort(table.T)
    is_new = np.append(True, np.diff(table[order], axis=0).any(axis=1))
    number = np.empty(len(table), dtype=np.int32)
    number[order] = np.cumsum(is_new) - 1
    return order[is_new], number


def _stack(arrays: list[Arrays], counts: list[int]) -> Arrays:
    widths = {name: values.shape[1] for each in arrays for name, values in each.items()}
    return {
        name: np.vstack(
            [
                each[name] if name in each else np.full((count, width), np.nan, dtype=np.float32)
                for each, count in zip(arrays, counts, strict=True)
            ]
        )
        for name, width in widths.items()
    }


def _left_out(piece: Piece, wanted: set[str]) -> Iterator[str]:
    """Warnings about unused nodes and cells, such as a Purkinje tree's but not a boundary's."""
    if any(is_beyond_quadratic(s, nodes.shape[1]) for s, nodes, _ in piece.blocks if s in wanted):
        yield "The mesh's cells are cubic or higher, and their edges were taken as straight."
    used = np.zeros(len(piece.points), dtype=bool)
    for block in piece.blocks:
        used[block.nodes] |= block.shape in wanted
    apart: Counter[str] = Counter()
    for shape, nodes, _ in piece.blocks:
        if shape not in wanted:
            apart["line" if shape == "line" else "surface"] += int(np.sum(~used[nodes].all(axis=1)))
    for kind, count in (+apart).items():
        yield f"The mesh also has {count} {kind} cells, which were not used."
