"""Locating and classifying folds, branch points and Hopf points on a curve of equilibria."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from ...checks import Array
from .arclength import SAME, Curve, Node
from .family import Assessment

FOLD, BRANCH_POINT, HOPF = "fold", "branch point", "Hopf"
POLE, THRESHOLD, CORNER = "pole", "threshold", "corner"
BISECTED = 1e-12  # of a step; shares of a step so near are one
REACH = 0.05  # of a step: a cubic over so little of it is exact to round-off
BESIDE = 1e-4  # of a step: far enough from a point for its eigenvalue to have left zero
AT_POLE = 1e-6  # relative
JUMP = 0.5  # of the change in the Jacobian beside a point: so much at the point itself is a jump
Path = Callable[..., Array]  # a cubic from `Curve.between`


@dataclass(frozen=True)
class SpecialPoint:
    """A special point, with the eigenvalue that crosses the edge of stability there."""

    kind: str
    node: Node
    eigenvalue: complex


@dataclass(frozen=True)
class Segment:
    """The points of a curve between two special points, and their stability."""

    points: list[Array]
    stability: str


def find_special_points(curve: Curve) -> tuple[list[SpecialPoint], list[Segment]]:
    """A curve's special points, and the segments between them. Adds the points to its nodes."""
    counts = [_unstable_count(curve, node.u) for node in curve.nodes]
    for end, inner in [(0, 1), (-1, -2)]:  # a zero eigenvalue at an end belongs to the next branch
        if any(
            np.array_equal(curve.nodes[end].u, boundary_end) for boundary_end in curve.boundary_ends
        ):
            counts[end] = counts[inner]
    special_points: list[SpecialPoint] = []
    stretches = [[curve.nodes[0]]]
    for i, (a, b) in enumerate(itertools.pairwise(curve.nodes)):
        for special in _special_points_between(curve, a, b) if counts[i] != counts[i + 1] else ():
            special_points.append(special)
            stretches[-1].append(special.node)
            stretches.append([special.node])
        stretches[-1].append(b)
    stretches = [kept for stretch in stretches if len(kept := _distinct(curve, stretch)) > 1]
    if stretches:
        curve.nodes = [stretches[0][0], *(node for stretch in stretches for node in stretch[1:])]
    return special_points, [
        Segment([node.u for node in s], _stability(curve, s)) for s in stretches
    ]


def _distinct(curve: Curve, stretch: list[Node]) -> list[Node]:
    """`stretch`, less the nodes that coincide with its ends."""
    first, *inner, last = stretch
    kept = [n for n in inner if min(curve.scaling.distance(n.u, e.u) for e in (first, last)) > SAME]
    return [first, *kept, last] if kept or curve.scaling.distance(first.u, last.u) > SAME else []


def _stability(curve: Curve, nodes: list[Node]) -> str:
    middle = nodes[len(nodes) // 2].u if len(nodes) > 2 else curve.between(*nodes)(0.5)
    return curve.assess(middle).stability


def _unstable_count(curve: Curve, u: Array) -> float:
    return curve.assess(u).count


def _bisected(curve: Curve, path: Path, low: float, high: float) -> tuple[float, float]:
    """A narrow interval in which the count of unstable eigenvalues leaves its value at `low`."""
    before = _unstable_count(curve, path(low))
    while high - low > BISECTED:
        middle = (low + high) / 2
        low, high = (
            (middle, high) if _unstable_count(curve, path(middle)) == before else (low, middle)
        )
    return low, high


def _special_points_between(curve: Curve, a: Node, b: Node) -> Iterator[SpecialPoint]:
    """The special points between two nodes, found on their cubic and refined on a shorter one.

    Newton's method is thus never used at the point itself, where branches may cross.
    """
    path, done, last = curve.between(a, b), 0.0, _unstable_count(curve, b.u)
    changes: list[tuple[float, float]] = []
    while done < 1 and _unstable_count(curve, path(done)) != last:
        changes.append(_bisected(curve, path, done, 1))
        done = changes[-1][1] + BESIDE
    for low, high in changes:
        reach = min([REACH, *(abs(other - low) / 2 for other, _ in changes if other != low)])
        shares = (low - reach, low + reach)
        before, after = (curve.corrected(path(share), path(share, 1)) for share in shares)
        if before and after and _unstable_count(curve, before.u) != _unstable_count(curve, after.u):
            shorter = curve.between(before, after)
            yield _classify(curve, shorter, *_bisected(curve, shorter, 0, 1), BESIDE / reach)
        else:
            yield _classify(curve, path, low, high, BESIDE)


def _classify(curve: Curve, path: Path, low: float, high: float, beside: float) -> SpecialPoint:
    """Classify the special point between `low` and `high`. `beside` is a short way along `path`."""
    family, sides = curve.scaling.family, (low - beside, high + beside)
    u = path((low + high) / 2)
    u = np.append(np.maximum(u[:-1], 0), np.clip(u[-1], family.low, family.high))
    jump, change = (
        np.ptp([family.linearised(path(share))[1] for share in pair], axis=0).max()
        for pair in ((low, high), sides)
    )

    at, beside_it = ([curve.assess(path(share)) for share in pair] for pair in ((low, high), sides))
    kind, crossing = _crossing(at, beside_it, family.pole(u))

    if jump > JUMP * change:
        kind, crossing = CORNER, np.nan
    elif not kind and curve.free.any():
        kind = THRESHOLD
    elif not kind:
        turns = path(sides[0], 1)[-1] * path(sides[1], 1)[-1] < 0
        kind = FOLD if turns else BRANCH_POINT
    return SpecialPoint(kind, Node(u, path(low, 1)), complex(crossing))


def _crossing(at: list[Assessment], beside: list[Assessment], pole: float) -> tuple[str, complex]:
    """The kind of a crossing and its eigenvalue, or ("", 0) for one through zero.

    The assessments are from either side of it: `at` the point, and a little further off.
    """
    fewer, more = sorted(at, key=lambda assessment: assessment.count)
    if delayed := [side.frequency for side in (more, fewer) if side.frequency is not None]:
        if math.isinf(more.count):
            return POLE, math.nan
        return ("", 0) if (more.count - fewer.count) % 2 else (HOPF, 1j * delayed[0])
    crossing = max(more.growing, key=lambda z: np.abs(fewer.growing - z).min(initial=np.inf))
    later = max(beside, key=lambda assessment: assessment.count).growing
    if abs(crossing / pole - 1) < AT_POLE:
        return POLE, crossing.real
    if crossing.imag and np.abs(later - crossing).min(initial=np.inf) < abs(crossing) / 2:
        return HOPF, complex(crossing.real, abs(crossing.imag))
    return "", 0
