"""Following all curves of equilibria from some seeds, with branch switching."""

from collections import deque
from collections.abc import Iterator

import numpy as np

from ...checks import Array
from .arclength import SAME, Curve, Scaling
from .family import Family
from .special_points import BRANCH_POINT, CORNER, Segment, SpecialPoint, find_special_points

MAX_CURVES = 100  # more cannot be read, and n competing strains may have 2^n
ASIDE = (1e-3, 1e-5)  # distances from a branch point at which the crossing branch is sought
NULL = 1e-7  # of the largest singular value, at a branch point that is only located so well
MERGED = 1e-5  # special points so near are one, seen from two curves


class Diagram:
    """A bifurcation diagram: `curves` through `seeds`, their `segments` and `special_points`."""

    def __init__(self, family: Family, seeds: list[Array], initial: Array) -> None:
        self.scaling = Scaling(family, np.reshape(seeds, (-1, len(initial) + 1)), initial)
        self.curves: list[Curve] = []
        self.segments: list[list[Segment]] = []
        self.special_points: list[SpecialPoint] = []
        waiting = deque(seeds)
        while waiting and len(self.curves) < MAX_CURVES:
            u = waiting.popleft()
            if not self.holds(u) and (curve := Curve(self.scaling, u)).follow():
                waiting += self._add_curve(curve)
        self.is_cut_short = any(not self.holds(u) for u in waiting)
        self.stalls = self._open_ends()
        self.special_points.sort(key=lambda special: special.node.u[-1])

    def holds(self, u: Array) -> bool:
        """Whether the equilibrium `u` lies on one of the curves."""
        return any(curve.holds(u) for curve in self.curves)

    def _add_curve(self, curve: Curve) -> list[Array]:
        """Add a curve, and return seeds for the curves that it meets."""
        special_points, segments = find_special_points(curve)
        if not segments:
            return []
        self.curves.append(curve)
        self.segments.append(segments)
        met = list(curve.boundary_ends)
        for special in special_points:
            if self._add_special_point(special) and special.kind == BRANCH_POINT:
                met += self._crossing(special)
        return met

    def _add_special_point(self, special: SpecialPoint) -> bool:
        """Add a special point unless it is known. Return whether it was new."""
        alike = (known.node.u for known in self.special_points if known.kind == special.kind)
        if any(self.scaling.distance(u, special.node.u) < MERGED for u in alike):
            return False
        self.special_points.append(special)
        return True

    def _crossing(self, special: SpecialPoint) -> Iterator[Array]:
        """Branch switching: points on the other branches through a branch point."""
        u, family = special.node.u, self.scaling.family
        unknowns, units = np.append(~family.is_counter, True), self.scaling.units(u)
        along = (special.node.tangent / units)[unknowns]
        slopes = np.vstack([self.scaling.balanced(u, unknowns)[1], along / np.linalg.norm(along)])
        if not np.isfinite(slopes).all():
            return
        _, sizes, directions = np.linalg.svd(slopes, full_matrices=False)
        for direction in directions[sizes <= max(NULL * sizes[0], sizes[-1])]:
            aside = np.zeros(len(u))
            aside[unknowns] = np.where(np.abs(direction) > NULL, direction, 0) * units[unknowns]
            for way in (aside, -aside):
                yield from self._beside(u, way)

    def _beside(self, u: Array, way: Array) -> Iterator[Array]:
        """A point of a branch a short distance from `u` in the direction `way`, if there is one."""
        family = self.scaling.family
        for distance in ASIDE:
            guess = u + distance * way
            found = (
                Curve(self.scaling, guess).corrected(guess, way) if min(guess[:-1]) >= 0 else None
            )
            if found and found.u[:-1].min() >= 0 and family.low <= found.u[-1] <= family.high:
                yield found.u
                return

    def _open_ends(self) -> list[Array]:
        """The points where continuation failed. Two curves that end at one point form a corner."""
        ends = [(curve, u) for curve in self.curves for u in curve.stalls]
        alone = []
        for curve, u in ends:
            if sum(self.scaling.distance(u, other) < SAME for _, other in ends) > 1:
                node = min(curve.nodes, key=lambda node: self.scaling.distance(u, node.u))
                self._add_special_point(SpecialPoint(CORNER, node, complex(np.nan)))
            else:
                alone.append(u)
        return alone
