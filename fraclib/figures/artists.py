"""The data of Matplotlib's artists: lines, bands, error bars, points, bars, maps and contours."""

import math
import warnings
from typing import Any

import numpy as np
from matplotlib import collections, patches
from matplotlib.axes import Axes
from matplotlib.container import BarContainer, ErrorbarContainer
from matplotlib.contour import ContourSet
from matplotlib.image import AxesImage
from matplotlib.lines import AxLine, Line2D
from matplotlib.path import Path
from matplotlib.quiver import Quiver

from ..checks import Array
from .scales import is_dated

MAX_CELLS = 250_000  # of a heat map; a larger one is recorded at every nth row and column
Columns = dict[str, Any]  # {name: an array or a single number}


def read(artist: Any, ax: Axes) -> tuple[str, Columns] | None:
    """An artist's or container's kind and columns of numbers; None if they cannot be read."""
    if ax.name == "3d":
        if hasattr(artist, "get_data_3d"):
            return "line", dict(zip("xyz", artist.get_data_3d(), strict=True))
        points = getattr(artist, "_offsets3d", None)  # Matplotlib has no public getter
        return points and ("points", dict(zip("xyz", points, strict=True)))
    match artist:
        case Line2D() if not isinstance(artist, AxLine):
            return "line", _xy(artist.get_xydata())
        case BarContainer():
            return "bars", _bars(artist, ax)
        case ErrorbarContainer():
            return "error bars", _with_intervals(
                _xy(artist[0].get_xydata()) if artist[0] else {}, artist
            )
        case patches.StepPatch():
            heights, edges, _ = artist.get_data()
            along, across = "xy" if artist.orientation == "vertical" else "yx"
            middles = (edges[:-1] + edges[1:]) / 2
            return "bars", {along: middles, across: heights, "width": np.diff(edges)}
        case collections.FillBetweenPolyCollection():
            return "band", _band(artist)
        case ContourSet():
            return "contours", _contours(artist)
        case collections.QuadMesh() | collections.PolyQuadMesh():
            return _heat_map(*_mesh_centres(artist), artist.get_array())
        case AxesImage() if type(artist) is AxesImage:
            return _heat_map(*_pixel_centres(artist), artist.get_array())
        case Quiver():
            u, v = (np.where(artist.Umask, np.nan, part) for part in (artist.U, artist.V))
            return "arrows", {"x": artist.X, "y": artist.Y, "u": u, "v": v}
        case collections.PathCollection() if artist.get_offset_transform() is ax.transData:
            return "points", _points(artist)
        case collections.PolyCollection() if artist.get_array() is not None:  # hexbin, tripcolor
            middles = [_joined([path])[:-1].mean(axis=0) for path in artist.get_paths()]
            cells = np.reshape(middles, (-1, 2)) + artist.get_offsets()
            return "heat map", {**_xy(cells), "z": artist.get_array()}
        case collections.Collection() if np.any(artist.get_offsets()):  # symbols, such as barbs
            return None
        case collections.LineCollection() | collections.PolyCollection():
            return "outline", _xy(_joined(artist.get_paths()))
        case patches.Polygon() | patches.Rectangle() | patches.PathPatch():
            path = artist.get_path().transformed(artist.get_patch_transform())
            return "outline", _xy(_joined([path]))
        case patches.Wedge():
            return "share", {"y": (artist.theta2 - artist.theta1) / 360}
    return None


def _xy(points: Any) -> Columns:
    return {"x": points[:, 0], "y": points[:, 1]}


def _joined(paths: Any) -> Array:
    """The vertices of paths, with a row of NaN between one stroke and the next."""
    rows = [np.empty((0, 2))]
    for path in paths:
        starts = [0] if path.codes is None else np.flatnonzero(path.codes == Path.MOVETO)
        rows.append(np.insert(path.vertices, starts, np.nan, axis=0))
    return np.concatenate(rows)[1:]


def _points(artist: Any) -> Columns:
    columns = _xy(artist.get_offsets())
    if artist.get_array() is not None:
        columns["z"] = artist.get_array()
    if len(getattr(artist, "get_sizes", tuple)()) > 1:
        columns["size"] = artist.get_sizes()
    return columns


def _bars(bars: Any, ax: Axes) -> Columns:
    """Each bar's middle, length, width and base. A bar along dates has its end for a length."""
    boxes = np.reshape(
        [(*bar.get_xy(), bar.get_width(), bar.get_height()) for bar in bars], (-1, 4)
    )
    upright = bars.orientation != "horizontal"
    along, across = "xy" if upright else "yx"
    start, base, width, length = boxes.T if upright else boxes.T[[1, 0, 3, 2]]
    if is_dated(ax.yaxis if upright else ax.xaxis):
        length = base + length
    columns = {along: start + width / 2, across: length, "width": width}
    if base.any():
        columns["base"] = base
    return _with_intervals(columns, bars.errorbar) if bars.errorbar else columns


def _with_intervals(columns: Columns, errors: Any) -> Columns:
    """`columns` with the ends of their error bars. A point that has none gets NaN."""
    directions = "x" * errors.has_xerr + "y" * errors.has_yerr
    for name, lines in zip(directions, errors[2], strict=False):
        ends = np.reshape([path.vertices for path in lines.get_paths()], (-1, 2, 2))
        index, other = (0, "y") if name == "x" else (1, "x")
        positions = columns.setdefault(other, ends[:, 0, 1 - index])
        rows: Any = slice(None)
        if len(ends) != len(positions):  # errorevery draws only some
            rows = [np.nanargmin(np.abs(positions - place)) for place in ends[:, 0, 1 - index]]
        for column, end in [(f"{name}_low", 0), (f"{name}_high", 1)]:
            columns[column] = np.full(len(positions), np.nan)
            columns[column][rows] = ends[:, end, index]
    return columns


def _band(band: Any) -> Columns:
    """The two edges of each polygon, whose vertices run out along one and back along the other."""
    along, across = "xy" if band.t_direction == "x" else "yx"
    rows = [np.empty((0, 3))]
    for path in band.get_paths():
        points = path.vertices if along == "x" else path.vertices[:, ::-1]
        count = (len(points) - 3) // 2  # the other three start, turn and close the polygon
        out, back = points[1 : count + 1], points[count + 2 : -1][::-1]
        edges = np.sort(np.column_stack([out[:, 1], back[:, 1]]))
        rows += [np.full((1, 3), np.nan), np.column_stack([out[:, 0], edges])]
    names = [along, f"{across}_low", f"{across}_high"]
    return dict(zip(names, np.concatenate(rows)[1:].T, strict=True))


def _contours(contours: Any) -> Columns:
    """The vertices of each contour, and its level in z. A filled one reaches up to z_high."""
    levels = [*contours.levels]
    if contours.filled:
        below, above = (contours.extend in (side, "both") for side in ("min", "max"))
        levels = [-math.inf] * below + levels + [math.inf] * above
    strokes = [_joined([path]) for path in contours.get_paths()]
    level = np.repeat(np.arange(len(strokes)), [*map(len, strokes)])
    columns = {**_xy(np.concatenate([np.empty((0, 2)), *strokes])), "z": np.take(levels, level)}
    return columns | ({"z_high": np.take(levels, level + 1)} if contours.filled else {})


def _mesh_centres(mesh: Any) -> tuple[Array, Array]:
    nodes = np.asarray(mesh.get_coordinates())
    if np.size(mesh.get_array()) != nodes[..., 0].size:  # equal with Gouraud shading
        nodes = (nodes[:-1, :-1] + nodes[1:, :-1] + nodes[:-1, 1:] + nodes[1:, 1:]) / 4
    return nodes[..., 0], nodes[..., 1]


def _pixel_centres(image: Any) -> tuple[Array, Array]:
    left, right, bottom, top = image.get_extent()
    first, last = (top, bottom) if image.origin == "upper" else (bottom, top)
    rows, columns = image.get_size()
    x = np.linspace(left, right, 2 * columns + 1)[1::2]
    y = np.linspace(first, last, 2 * rows + 1)[1::2]
    return np.broadcast_to(x, (rows, columns)), np.broadcast_to(y[:, None], (rows, columns))


def _heat_map(x: Array, y: Array, values: Any) -> tuple[str, Columns] | None:
    if values is None or values.size != x.size:  # colours, as of a photograph, and no values
        return None
    step = math.ceil(math.sqrt(x.size / MAX_CELLS)) or 1
    if step > 1:
        warnings.warn(
            f"a heat map of {x.size:,} cells is over the limit of {MAX_CELLS:,}, so one in "
            f"{step} of its rows and columns is recorded",
            stacklevel=2,
        )
    grids = {"x": x, "y": y, "z": values.reshape(x.shape)}
    return "heat map", {name: grid[::step, ::step] for name, grid in grids.items()}
