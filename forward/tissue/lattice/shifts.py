"""How the lanes of a vector lie in a tile of nodes, and what each sees of its neighbours."""

from typing import Any

from numba import types
from numba.extending import intrinsic

from forward.tissue.lanes import LANES, WIDTH, shuffle

TILE = (4, 2, 2)
"""Nodes along x, y and z in one vector. Lanes run through a tile in C order."""

_STRIDES = (TILE[1] * TILE[2], TILE[2], 1)


def lanes_seen(face: int) -> list[int]:
    """The lane one step along `FACES[face]` from each, plus `WIDTH` if it is in the next tile."""
    axis, backwards = divmod(face, 2)
    size, stride = TILE[axis], _STRIDES[axis]
    order = []
    for lane in range(WIDTH):
        here = lane // stride % size
        there = here + (-1 if backwards else 1)
        order.append(lane + (there % size - here) * stride + (0 if 0 <= there < size else WIDTH))
    return order


@intrinsic(prefer_literal=True)
def look(_: Any, own: Any, beyond: Any, face: Any) -> Any:
    """What each node sees one step along `FACES[face]`; `beyond` is the next tile that way."""
    if not isinstance(face, types.IntegerLiteral):
        return None
    order = lanes_seen(face.literal_value)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return shuffle(builder, arguments[0], arguments[1], order)

    return LANES(LANES, LANES, face), emit
