"""The test that keeps a plan from one sample to the next: slabs around W, with room for rounding.

A plan must hold for every disturbance that passes, so the slabs hug W, flat or not.
"""

from functools import cached_property
from itertools import combinations
from math import comb

import numpy as np
from scipy.linalg import null_space, qr

from lmpcgen.geometry.hull import FLAT, Hull, distinct_rows
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.geometry.slabs import Slabs
from lmpcgen.support.arrays import Array

MOST_FACETS = 128  # each takes time in every step of the safe policy
_MOST_CANDIDATES = 50_000  # ways to pick a facet's corners, for which a hull is still quick
_THINNEST = 1e-12  # keeps a cover invertible when W is flat and the margin is 0
_SHARP = 2.0
_PROBES = 100  # directions along which the corners are looked at


class DisturbanceTest:
    """`W` is the plant's, or a parallelotope around it if its facets are too many to test."""

    def __init__(self, W: Polytope, room: Array) -> None:
        normals, self.W = (np.eye(len(room)), W) if W.is_box else _normals(W)
        self._room = room
        self._facets = self.slabs = self.along(normals / np.abs(normals).max(axis=1, keepdims=True))
        self._box = self.along(np.eye(len(room)))
        if len(normals) == len(room) and self._is_sharp():
            self.slabs = self.along(_distinct(np.vstack([self._facets.rows, self._box.rows])))

    def along(self, rows: Array) -> Slabs:
        """The test with these rows, such as its own once they are rounded."""
        tight = Slabs(rows, -self.W.support(-rows), self.W.support(rows))
        return tight.widened(np.abs(rows) @ self._room)

    def support(self, directions: Array) -> Array:
        """Of the disturbances that pass."""
        if len(self._facets) > len(self._room):
            return self.W.support(directions) + self._tips * np.abs(directions) @ self._room
        reach = _support(self._facets, directions)
        blunted = self.slabs is not self._facets
        return np.minimum(reach, _support(self._box, directions)) if blunted else reach

    def _is_sharp(self) -> bool:
        """Whether room at a parallelotope's facets takes its corners far past W's own box."""
        eye = self._box.rows
        widths = _support(self._facets, eye) + _support(self._facets, -eye)
        return bool((widths > _SHARP * (self._box.upper - self._box.lower) + _THINNEST).any())

    @cached_property
    def _tips(self) -> float:
        """Pushing slanted facets out moves a sharp corner by up to so many times as much."""
        n, cover = len(self._room), self.cover()
        if not self._room.all():
            return 0.0
        inside, tips = self.slabs.mapped(cover), 1.0
        for direction in np.random.default_rng(0).normal(size=(_PROBES, n)) / self._room:
            reach = direction @ cover @ inside.farthest(direction @ cover)[0]
            tips = max(tips, (reach - self.W.support(direction)) / (abs(direction) @ self._room))
        return float(2 ** np.ceil(np.log2(2 * tips)))

    def cover(self) -> Array:
        """The edges (columns) of a parallelotope about the origin that holds all that pass."""
        slabs = self.slabs
        radii = np.maximum(np.maximum(-slabs.lower, slabs.upper), _THINNEST)
        rows = slabs.rows / radii[:, None]
        return np.asarray(
            np.linalg.inv(rows[qr(rows.T, mode="r", pivoting=True)[1][: len(rows.T)]])
        )


def _support(square: Slabs, directions: Array) -> Array:
    edges = np.asarray(np.linalg.inv(square.rows), dtype=float)
    return Polytope.box(square.lower, square.upper, edges).support(directions)


def _spanning(W: Polytope) -> Array:
    """Columns whose span holds W."""
    if W.corners is None:
        return np.asarray((W.E * np.maximum(W.upper, -W.lower))[:, W.E.any(axis=0)])
    return W.E @ W.corners.T


def _normals(W: Polytope) -> tuple[Array, Polytope]:
    """W is full in its leading states, and the others follow from those."""
    span, eye = _spanning(W), np.eye(len(W.E))
    sizes = np.linalg.svd(span, compute_uv=False)
    rank = int(np.sum(sizes > FLAT * sizes.max(initial=0.0)))
    if not rank:
        return eye, W
    order = qr(span.T, mode="r", pivoting=True)[1]
    leading, following = eye[order[:rank]], eye[order[rank:]]
    lift = span @ np.linalg.pinv(leading @ span)
    flat = following - following @ lift @ leading
    core = W.mapped(leading)
    facets = _facets(core)
    if facets is None:
        facets = _parallelotope(core)
        rows = np.vstack([facets @ leading, flat])
        return rows, Polytope.box(-W.support(-rows), W.support(rows), np.linalg.inv(rows))
    if len(facets) > rank:
        facets = _distinct(np.vstack([facets, np.eye(rank)]))  # these blunt its corners
    return np.vstack([facets @ leading, flat]), W


def _facets(W: Polytope) -> Array | None:
    """One normal for each pair of parallel facets of a full set. None if they are too many."""
    rank, span = len(W.E), _spanning(W)
    if rank == 1:
        return np.eye(1)
    if W.corners is None:
        edges = _distinct(span.T[span.any(axis=0)])
        if comb(len(edges), rank - 1) > MOST_FACETS:
            return None
        normals = [null_space(np.array(face)) for face in combinations(edges, rank - 1)]
        return _distinct(np.array([normal[:, 0] for normal in normals if normal.shape[1] == 1]))
    if rank > 4 and comb(len(W.corners), rank) > _MOST_CANDIDATES:
        return None
    facets = _distinct(Hull.of(span.T / W.extent).facets.H / W.extent)
    return facets if len(facets) <= MOST_FACETS else None


def _parallelotope(W: Polytope) -> Array:
    """The normals of the smallest of three: along the axes, W's own, or its longest edges."""
    span, rank = _spanning(W), len(W.E)
    round_span = span / W.extent[:, None]
    longest = qr(round_span, mode="r", pivoting=True)[1][:rank]
    principal = np.linalg.eigh(round_span @ round_span.T)[1].T / W.extent

    def log_volume(rows: Array) -> float:
        widths = W.support(rows) + W.support(-rows)
        return float(np.log(widths).sum() - np.linalg.slogdet(rows)[1])

    along_edges = np.asarray(np.linalg.inv(span[:, longest]), dtype=float)
    return min(np.eye(rank), principal, along_edges, key=log_volume)


def _distinct(rows: Array) -> Array:
    """One of each direction, whatever its length and sign."""
    largest = np.take_along_axis(rows, np.abs(rows).round(12).argmax(axis=1)[:, None], axis=1)
    rows = rows / largest
    return rows[np.sort(distinct_rows(rows.round(10) + 0.0)[0])]
