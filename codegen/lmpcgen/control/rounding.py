"""How the margin is shared out among the runtime's rounding errors. See docs/guarantees.md."""

from dataclasses import dataclass

import numpy as np

from lmpcgen.control.plant import Plant

ROUNDOFF = {"float32": 2.0**-24, "float64": 2.0**-53}
# What the runtime tolerates when the margin offers less. Such output gets no certificate.
_FLOOR = {"float32": 24 * ROUNDOFF["float32"], "float64": 1e-9}
_LEAST_MARGIN = 2e-5  # well above what the learners' solvers miss by


def default_margin(plant: Plant) -> float:
    """A margin, as a share of the working box, that leaves float32 room for this plant."""
    frame = plant.frame
    offset = np.abs(np.r_[frame.x_op / frame.state, frame.u_op / frame.input]).max()
    units = 160 + 16 * plant.n + 16 * offset
    gain = amplification(np.c_[plant.A, plant.B])
    units *= gain
    if plant.n <= 4:  # few enough for plans with disturbance feedback
        row, realise = plan_roundings(plant)
        verifying = (1 + np.abs(plant.B).sum(axis=1).max()) * (3 * row + realise)
        stepping = gain * (max(plant.n, plant.d) + realise + 6 + 3 * offset) + realise + 8
        # The slacks leave 5/8 of the margin, and the frame's powers of two may halve that.
        units = max(units, 3.2 * plan_size(plant) * (verifying + stepping))
    needed = max(_LEAST_MARGIN, units * ROUNDOFF["float32"])
    return float(f"{needed:.2g}")  # so that the user's choice of units cannot change it


@dataclass(frozen=True)
class Tolerances:
    """What the runtime accepts, in the plant's frame. Each costs a quarter of the margin."""

    roundoff: float
    residual: float  # in any coordinate, between a state and the columns' mix that stands for it
    state_slack: float  # by which a plan may miss a state constraint whose row has 1-norm 1
    input_slack: float  # the same for an input constraint; the clamp takes it back


def tolerances(plant: Plant, precision: str) -> Tolerances:
    quarter, floor = float(plant.margin.min()) / 4, _FLOOR[precision]
    through_A = float(np.min(plant.margin / 4 / np.maximum(np.abs(plant.A).sum(axis=1), 1.0)))
    through_B = float(np.min(plant.margin / 4 / np.maximum(np.abs(plant.B).sum(axis=1), 1.0)))
    return Tolerances(
        roundoff=ROUNDOFF[precision],
        residual=max(through_A, floor),
        state_slack=max(quarter, floor),
        input_slack=max(min(through_B, float(plant.input_margin.min()) / 4), floor),
    )


def plan_size(plant: Plant) -> float:
    """Under a centred box the size is the worst case itself, which lies in the working box."""
    W, eye = plant.W, np.eye(plant.n)
    centred = W.is_box and np.allclose(W.support(eye), W.support(-eye), rtol=0.01, atol=0)
    return 1.125 if centred else 3.0


def plan_roundings(plant: Plant) -> tuple[int, int]:
    """The longest chains of roundings in testing a row, and in realising a state or input."""
    n, N = plant.n, plant.horizon
    spread = max((n if plant.W.is_box else 3 * n) + N, n * N)
    return max(n, plant.d) + spread + 3, n + N


def amplification(matrix: np.ndarray) -> float:
    return max(1.0, float(np.abs(matrix).sum(axis=1).max()))
