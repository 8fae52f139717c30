"""A PID that would run a stage into its end stop, and the filter that keeps it inside.

Run it with `python pid_filter.py [FOLDER]`. In C, the one call is stage_filter(&ws, y, wanted, u).
"""

import sys
from pathlib import Path

import numpy as np

import lmpcgen

END_STOP, TARGET, DRAG = 0.2, 0.17, 0.05  # m, m, N
GAINS = (12.0, 10.0, 1.0)  # too little damping
STEPS = 600


def drive(stage, controller=None):
    """The positions on a move from rest at 0, and the statuses of the filter, if there is one."""
    x, acting, positions, statuses = np.zeros(2), np.zeros(1), [], []
    integral, last_error = 0.0, TARGET
    if controller:
        controller.start(x, acting)
    for _ in range(STEPS):
        y = np.round(x[:1] / 2e-5) * 2e-5  # the encoder
        error = TARGET - y[0]
        integral += error * stage.dt
        u = np.array([np.dot(GAINS, [error, integral, (error - last_error) / stage.dt])])
        last_error = error
        if controller:
            u, status = controller.filter(y, u)
            statuses.append(status)
        x, acting = stage.A @ x + stage.B @ (acting + DRAG), u  # u acts one sample late
        positions.append(x[0])
    return np.array(positions), statuses


def main(folder="generated/stage"):
    stage = lmpcgen.load_problem(Path(__file__).with_name("stage.toml"))
    controller = lmpcgen.HostController(lmpcgen.generate(lmpcgen.learn(stage), folder))
    alone, _ = drive(stage)
    filtered, statuses = drive(stage, controller)
    changed = statuses.count(lmpcgen.Status.FALLBACK)
    print(f"The end stop is at {END_STOP} m. Alone, the PID reaches {alone.max():.4f} m.")
    print(f"With the filter it reaches {filtered.max():.4f} m, and ends at {filtered[-1]:.4f} m.")
    print(f"The filter changed {changed} of its {STEPS} inputs.")


if __name__ == "__main__":
    main(*sys.argv[1:])
