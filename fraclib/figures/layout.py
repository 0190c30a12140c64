"""Where to put a flow diagram's boxes: on a grid, with short arrows that cross nothing."""

import itertools
import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

RESTARTS = 16
Points = NDArray[np.complex128]


@lru_cache(maxsize=32)
def positions(count: int, edges: tuple[tuple[int, int], ...]) -> Points:
    """A grid point for each node, as x + iy: the best of several descents by single moves."""
    rows = max(3, math.isqrt(count))
    cells = np.array(
        [complex(x, y) for x in range(count // rows + 3 + (count < 6)) for y in range(rows)]
    )
    if not edges:
        return cells[np.argsort(cells.imag, kind="stable")][:count]
    moves = np.array(list(itertools.product(range(count), range(len(cells)))))
    rng, best, lowest = np.random.RandomState(0), np.arange(count), math.inf  # a frozen stream
    for _ in range(RESTARTS if count <= 12 else 1):
        order, cost = rng.permutation(len(cells)), math.inf
        while True:
            trials = np.tile(order, (len(moves), 1))
            each = np.arange(len(moves))
            trials[each, moves[:, 0]], trials[each, moves[:, 1]] = (
                order[moves[:, 1]],
                order[moves[:, 0]],
            )
            costs = _costs(cells[trials[:, :count]], np.array(edges))
            if costs.min() >= cost:
                break
            order, cost = trials[costs.argmin()], costs.min()
        if cost < lowest:
            best, lowest = order[:count], cost
    return cells[best]


def _costs(nodes: Points, edges: NDArray[np.int_]) -> NDArray[np.float64]:
    """How untidy each row of node positions is."""
    start, end = nodes[:, edges[:, 0], None], nodes[:, edges[:, 1], None]
    arrow = end - start
    seen = (nodes[:, None] - start) * arrow.conj()  # each node, along and across each arrow
    length = arrow.real**2 + arrow.imag**2
    blocked = (seen.real > 0) & (seen.real < length) & (seen.imag**2 < 0.21 * length)
    straddles = seen.imag[:, :, edges[:, 0]] * seen.imag[:, :, edges[:, 1]] < 0
    crossings = straddles & straddles.transpose(0, 2, 1)
    return np.round(
        200 * blocked.sum(axis=(1, 2))
        + 6 * crossings.sum(axis=(1, 2))
        + (length + 0.3 * arrow.imag**2 + 0.8 * (arrow.real < 0)).sum(axis=(1, 2))
        + 0.5 * (np.ptp(nodes.real, axis=1) + np.ptp(nodes.imag, axis=1))
        + 1.5 * (nodes[:, 0].real - nodes.real.min(axis=1)),
        9,
    )
