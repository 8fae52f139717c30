"""One-step controllable sets, and their limit: the largest robust control invariant set."""

from functools import lru_cache

import numpy as np

from lmpcgen.control.plant import Plant
from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.hull import Hull, corners_of, largest_products

MOST_STATES = 3
MOST_FACETS = 1500
STEPS = {1: 5000, 2: 3000, 3: 300}
_NO_ROW = 1e-12  # a row that a singular A has sent to 0
_SHALLOW = 1e-5  # of the width: a cut that is not worth its facet


def predecessors(plant: Plant, region: Halfspaces, shrink: float = 0.0) -> Halfspaces | None:
    """The states of X that some input takes robustly into the region; None if there are none.

    With `shrink`, the undisturbed successor stays that share short of where it could be.
    """
    allowed = region.tightened(plant.W.support(region.H))
    target = corners_of(allowed)
    pushes = corners_of(plant.U)
    if target is None or pushes is None:
        return None
    # Under an off-centre W the origin may be no allowed successor, and then it pulls outwards.
    centre = 0.0 if allowed.h.min() >= 0 else target.mean(axis=0)
    reachable = (target + shrink * (centre - target))[:, None] - pushes @ plant.B.T
    facets = Hull.of(reachable.reshape(-1, plant.n)).facets
    H = facets.H @ plant.A
    size = np.linalg.norm(H, axis=1)
    real = size > _NO_ROW
    return Halfspaces(H[real] / size[real, None], facets.h[real] / size[real]) & plant.X


@lru_cache(maxsize=8)
def largest_set(plant: Plant) -> Hull | None:
    """The largest robust control invariant set in the working box, approached from outside.

    Wherever the iteration stops, the result contains that set. None beyond MOST_STATES states.
    """
    corners = corners_of(plant.X) if plant.n <= MOST_STATES else None
    if corners is None:
        return None
    hull = Hull.of(corners)
    region = hull.facets
    for _ in range(STEPS[plant.n]):
        before = predecessors(plant, region)
        if before is None:
            return None
        # Leaving out a cut only errs outwards, so those that shave off next to nothing may go.
        depth = largest_products(before.H, hull.vertices) - before.h
        width = largest_products(before.H, hull.vertices) + largest_products(
            -before.H, hull.vertices
        )
        cuts = depth > _SHALLOW * (1 + len(region) / 20) * width + _NO_ROW
        if not cuts.any() or len(region) > MOST_FACETS:
            break
        corners = corners_of(region & Halfspaces(before.H[cuts], before.h[cuts]))
        if corners is None:
            return None
        hull = Hull.of(corners)
        region = hull.facets
    return hull
