"""X, U and W, from bounds, half-spaces or vertices."""

from math import comb

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.hull import Hull, Span, largest_products
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.problem import limits
from lmpcgen.problem.fields import Section
from lmpcgen.problem.system import read_columns
from lmpcgen.support.arrays import Array
from lmpcgen.support.linear import linear_program

_MOST_FACES = 300_000  # that a conversion between vertices and half-spaces may meet


def read_constraints(section: Section, size: int, per: str) -> Halfspaces:
    """The intersection of all that the section gives. The user's own rows are kept bit for bit."""
    lower, upper = np.full(size, -np.inf), np.full(size, np.inf)
    if "lower" in section:
        lower = section.vector("lower", size, per, infinite=True)
    if "upper" in section:
        upper = section.vector("upper", size, per, infinite=True)
    for k in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf)):
        raise section.error(
            "lower",
            f"is {lower[k]:g} and upper is {upper[k]:g} for {per} {k} (counting from 0), so the "
            "set is empty. Make lower the smaller; -inf and inf mean no bound.",
        )
    found = Halfspaces.box(lower, upper)
    if "H" in section or "h" in section:
        found &= _read_rows(section, size, per)
    if "vertices" in section:
        found &= _facets(section, _read_vertices(section, size, per))
    return _without_duplicates(found)


def is_empty(rows: Halfspaces) -> bool:
    if rows.is_bound.all():
        return bool(np.greater(*rows.bounds()).any())
    unit = rows.in_frame(np.zeros(rows.dimension), _rough_scale(rows))
    return unit.support(np.zeros(rows.dimension)) == -np.inf


def empty_error(title: str) -> InputError:
    return InputError(
        f"[{title}] is an empty set: no point meets all its constraints. Check the signs in "
        f"{title}.H and {title}.h, which mean H x <= h."
    )


def read_disturbance(section: Section, n: int, notes: list[str], per: str = "state") -> Polytope:
    """W, or a sensor's V. It always holds the origin, since the nominal plant has w = 0."""
    if not section.values:
        return Polytope.box(np.zeros(n), np.zeros(n))
    E = np.eye(n)
    if "E" in section:
        E, per = read_columns(section, "E", n, "disturbance", limits.DISTURBANCES), "column of E"
    if set(section.values) <= {"vertices", "E"} and "vertices" in section:
        W = _from_points(_read_vertices(section, E.shape[1], per), E)
    else:
        W = _from_rows(section, read_constraints(section, E.shape[1], per), E)
    if distance_outside(W, np.zeros((1, n)))[0] <= 1e-9:
        return W
    lacking = "noise set lacks v" if section.title == "sensor" else "disturbance set lacks w"
    notes.append(
        f"The {lacking} = 0, so it was enlarged to hold it. The guarantee covers all of the set "
        "given, at the price of some room."
    )
    if W.corners is None:
        return Polytope.box(np.minimum(W.lower, 0.0), np.maximum(W.upper, 0.0), E)
    return _from_points(np.vstack([W.corners, np.zeros(E.shape[1])]), E)


def distance_outside(W: Polytope, points: Array, size: Array | None = None) -> Array:
    """How far each point is from W, in units of `size` (W's extent) and in the largest norm."""
    size = np.where(W.extent > 0, W.extent, 1.0) if size is None else size
    unit, points = W.mapped(np.diag(1 / size)), points / size
    eye = np.eye(len(size))
    if unit.is_box:
        gaps = np.maximum(points - unit.support(eye), -unit.support(-eye) - points)
        return np.asarray(gaps.max(axis=1, initial=0.0))
    if unit.corners is None:
        half = (unit.upper - unit.lower) / 2
        spans, points = unit.E * half, points - unit.E @ (unit.lower + half)
    else:
        spans = unit.E @ unit.corners.T
    count, ones = spans.shape[1], np.ones((len(size), 1))
    cost, rows = np.r_[np.zeros(count), 1.0], np.block([[spans, -ones], [-spans, -ones]])
    bounds = [(-1 if unit.corners is None else 0, 1)] * count + [(0, None)]
    equal = None if unit.corners is None else (np.r_[np.ones(count), 0.0][None], [1.0])
    results = (
        linear_program(cost, below=(rows, np.r_[point, -point]), equal=equal, bounds=bounds)
        for point in points
    )
    return np.array([np.inf if result.x is None else result.value for result in results])


def conversion_is_small(count: int, dimension: int, most: int = _MOST_FACES) -> bool:
    """By the upper bound theorem: the most facets of `count` vertices, or the reverse."""
    if count <= dimension + 1:
        return True
    low, high = dimension // 2, (dimension + 1) // 2
    return comb(count - high, low) + comb(count - low - 1, max(high - 1, 0)) <= most


def _read_rows(section: Section, size: int, per: str) -> Halfspaces:
    for key in ("H", "h"):
        if key not in section:
            raise section.error(key, "is missing. H x <= h needs both H and h.")
    H = section.rows("H", size, per, limits.ROWS)
    h = section.vector("h", len(H), "row of H", infinite=True)
    weight = np.abs(H).max(axis=1)
    for k in np.flatnonzero((h == -np.inf) | ((weight == 0) & (h < 0))):
        raise section.error(
            "h",
            f"is {h[k]:g} in row {k} (counting from 0), which no point can meet, so the set is "
            "empty. Correct or remove that row.",
        )
    binding = h < limits.INFINITE * weight
    return Halfspaces(H[binding], h[binding])


def _read_vertices(section: Section, size: int, per: str) -> Array:
    points = section.rows("vertices", size, per, limits.VERTICES)
    if not len(points):
        raise section.error("vertices", "is empty. Give at least one point, or leave it out.")
    return points


def _without_duplicates(rows: Halfspaces) -> Halfspaces:
    tightest: dict[bytes, int] = {}
    for k, row in enumerate(rows.H + 0.0):
        if rows.h[k] < rows.h[tightest.setdefault(row.tobytes(), k)]:
            tightest[row.tobytes()] = k
    keep = list(tightest.values())
    return Halfspaces(rows.H[keep] + 0.0, rows.h[keep] + 0.0)


def _is_box(points: Array) -> bool:
    lower, upper = points.min(axis=0), points.max(axis=0)
    corners = points[((points == lower) | (points == upper)).all(axis=1)]
    return bool(len(np.unique(corners + 0.0, axis=0)) == 2 ** int(np.sum(lower < upper)))


def _facets(section: Section, points: Array) -> Halfspaces:
    lower, upper = points.min(axis=0), points.max(axis=0)
    if _is_box(points):
        return Halfspaces.box(lower, upper)
    size = np.where(upper > lower, upper - lower, 1.0)
    unit = (points - lower) / size
    too_many = section.error(
        "vertices", f"may span more than the limit of {limits.ROWS} facets. Give H and h instead."
    )
    if not conversion_is_small(len(points), Span.of(unit).rank):
        raise too_many
    H = Hull.of(unit).facets.H
    if len(H) > limits.ROWS:
        raise too_many
    H = np.where(np.abs(H) < 1e-13, 0.0, H) / size
    H /= np.abs(H).max(axis=1, keepdims=True)
    return Halfspaces(H, largest_products(H, points))


def _from_points(points: Array, E: Array) -> Polytope:
    if _is_box(points):
        return Polytope.box(points.min(axis=0), points.max(axis=0), E)
    size = np.abs(points).max(axis=0)
    unit = points / np.where(size > 0, size, 1.0)
    if conversion_is_small(len(points), Span.of(unit).rank):
        points = points[Hull.of(unit).corners]
    return Polytope.hull(points, E)


def _from_rows(section: Section, rows: Halfspaces, E: Array) -> Polytope:
    if is_empty(rows):
        raise empty_error(section.title)
    origin, eye = np.zeros(rows.dimension), np.eye(rows.dimension)
    lower, upper = rows.bounds()
    if not rows.is_bound.all():
        scale = _rough_scale(rows)
        unit = rows.in_frame(origin, scale)
        lower, upper = (sign * scale * [unit.support(sign * e) for e in eye] for sign in (-1, 1))
    for k in np.flatnonzero(~np.isfinite(upper - lower)):
        raise InputError(
            f"[disturbance] is unbounded in entry {k} (counting from 0), and no controller can "
            "withstand that. Give finite disturbance.lower and disturbance.upper."
        )
    if rows.is_bound.all():
        return Polytope.box(lower + 0.0, upper + 0.0, E)
    if not conversion_is_small(len(rows), rows.dimension):
        raise section.error("H", "may have too many vertices to list. Give bounds, with E.")
    scale = np.maximum(np.abs(lower), np.abs(upper))
    scale = np.exp2(np.ceil(np.log2(np.where(scale > 0, scale, 1.0))))
    return _from_points(_vertices(section, rows.in_frame(origin, scale)) * scale, E)


def _vertices(section: Section, rows: Halfspaces) -> Array:
    """A missed vertex would shrink W and void the guarantee, so each answer is verified."""
    for tolerance in (None, 1e-12, 1e-9, 1e-6):  # dropping rows can only enlarge the set
        try:
            points = (rows if tolerance is None else rows.minimal(tolerance)).vertices()
        except (ValueError, RuntimeError):
            continue
        if len(points) > limits.VERTICES or not conversion_is_small(len(points), rows.dimension):
            break
        hull = Hull.of(points).facets
        covers = all(rows.support(a) <= b + 1e-9 for a, b in zip(hull.H, hull.h, strict=True))
        if covers and rows.excess(points).max() < 1e-5:
            return points
    raise section.error(
        "H", "has vertices that cannot be listed reliably. Give them, or give bounds with E."
    )


def _rough_scale(rows: Halfspaces) -> Array:
    """Per coordinate, a typical distance at which the rows cross its axis."""
    scale = np.ones(rows.dimension)
    for k, column in enumerate(rows.H.T):
        crossing = (column != 0) & (rows.h != 0)
        if crossing.any():
            scale[k] = np.quantile(
                np.abs(rows.h[crossing] / column[crossing]), 0.25, method="lower"
            )
    return scale
