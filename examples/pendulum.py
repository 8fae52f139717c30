"""Learning on a plant that is not the model: an inverted pendulum, with sin() and gusts.

The controller knows only the linearised pendulum. Its guarantee holds on the real one because W
covers all that the model misses. Run it with `python pendulum.py [FOLDER]`.
"""

import sys
from pathlib import Path

import numpy as np
from scipy.integrate import solve_ivp

import lmpcgen

GRAVITY, FRICTION, DT = 9.81, 0.1, 0.1  # a unit mass on a rod of unit length
MOST_ANGLE, MOST_GUST = 0.5, 0.05  # rad, N m
START = [0.42, 0.0]


def pendulum(x, u, gust):
    """The real plant, one sample on. On a rig: apply u, wait, and return the measured state."""
    torque = u[0] + gust

    def motion(_, state):
        angle, rate = state
        return [rate, GRAVITY * np.sin(angle) - FRICTION * rate + torque]

    return solve_ivp(motion, (0, DT), x, rtol=1e-9, atol=1e-12).y[:, -1]


def linearised():
    # The model misses g (sin(angle) - angle), which is at most g angle^3 / 6, and the gust. A tenth
    # more covers the motion within a sample, and the angle's overshoot between two samples.
    missed = 1.1 * (GRAVITY * MOST_ANGLE**3 / 6 + MOST_GUST)
    w = missed * np.array([DT**2 / 2, DT])
    return lmpcgen.make_problem(
        name="pendulum",
        Ac=[[0, 1], [GRAVITY, -FRICTION]],
        Bc=[[0], [1]],
        dt=DT,
        disturbance=(-w, w),
        state={
            "lower": [-MOST_ANGLE, -2],
            "upper": [MOST_ANGLE, 2],
            "names": ["angle", "rate"],
            "units": ["rad", "rad/s"],
        },
        input={"lower": -5, "upper": 5, "names": ["torque"], "units": ["N m"]},
        Q=[100, 1],
        R=0.1,
        horizon=2,
        starts=[START],
        explore=0,
        iterations=0,  # only a first controller from the model: the rest is learned on the plant
        first={"horizon": 30, "Q": 1, "R": 10},  # and a timid one, so that there is much to learn
    )


def main(folder):
    learner = lmpcgen.OnlineLearner(linearised())
    print(f"first controller, on the model: cost {learner.table.history[-1].cost:.6g}")
    # The same gusts every time, so that the costs compare.
    gusts = np.random.default_rng(0).uniform(-MOST_GUST, MOST_GUST, 20)
    for _ in range(4):
        x = np.array(START)
        for gust in gusts:
            u, status = learner.step(x)
            if status < 0:
                sys.exit(f"The state {x} is not covered by the guarantee: {status.name}.")
            x = pendulum(x, u, gust)
        print(learner.close_iteration(x).summary())
    learner.save_log(folder / "pendulum.csv")
    print(f"Next: lmpcgen generate {learner.save(folder / 'pendulum.npz')}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "generated"))
