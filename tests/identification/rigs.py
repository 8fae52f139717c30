"""Simulated rigs, with noise, constant terms and delays, and the logs that users would make."""

from dataclasses import dataclass

import control
import numpy as np
from scipy import signal


@dataclass
class Rig:
    Ac: list
    Bc: list
    C: list
    period: float
    inputs: tuple
    noise: float  # the sensor's
    load: float = 0.0  # noise on the input
    constant: float = 0.0  # added to the input, as friction or the room would be
    zero: float = 0.0  # the sensor's reading at x = 0
    delay: int = 0
    hold: int = 20  # samples between changes of the excitation
    samples: int = 1000
    closed: bool = False

    def __post_init__(self):
        self.C = np.array(self.C, dtype=float)
        continuous = (np.array(self.Ac, dtype=float), np.array(self.Bc, dtype=float), self.C, 0)
        self.A, self.B = signal.cont2discrete(continuous, self.period)[:2]

    def start(self, seed, u=None):
        """At rest: under `u`, or else at x = 0."""
        self.rng, (n, m) = np.random.default_rng(seed), self.B.shape
        self.x, self.queue = np.zeros(n), [np.full(m, -self.constant)] * self.delay
        if u is not None:
            self.queue = [u] * self.delay
            self.x = np.linalg.lstsq(np.eye(n) - self.A, self.B @ (u + self.constant), 1e-9)[0]

    @property
    def output(self):
        return self.C @ self.x + self.zero

    def measure(self):
        return self.output + self.rng.uniform(-self.noise, self.noise, len(self.C))

    def apply(self, u):
        self.queue.append(u)
        load = self.rng.uniform(-self.load, self.load, len(u))
        self.x = self.A @ self.x + self.B @ (self.queue.pop(0) + self.constant + load)

    def log(self, seed=0, distort=lambda u: u, excitation=1.0):
        """(outputs, inputs) under random steps. In closed loop, an LQG law is added to them."""
        self.start(seed)
        A, B, C, (n, m), (lower, upper) = self.A, self.B, self.C, self.B.shape, self.inputs
        K = -control.dlqr(A, B, 10 * np.eye(n), np.eye(m))[0] * self.closed
        L = control.dlqr(A.T, C.T, np.eye(n), 1e-3 * np.eye(len(C)))[0].T
        inputs, outputs, estimate = [], [], np.zeros(n)
        for k in range(self.samples):
            if k % self.hold == 0:
                level = excitation * self.rng.uniform(lower, upper, m) * (0.4 if self.closed else 1)
            outputs.append(self.measure())
            inputs.append(level + K @ estimate)
            self.apply(distort(inputs[-1]))
            estimate = A @ estimate + B @ inputs[-1] + L @ (outputs[-1] - self.zero - C @ estimate)
        return np.array(outputs), np.array(inputs)


RIGS = {
    "oven": Rig([[-0.02]], [[0.01]], [[1]], 1, (0, 100), 0.2, 2, zero=21, delay=4, hold=70),
    "heaters": Rig(
        [[-0.009, 0.002, 0, 0], [0.002, -0.009, 0, 0], [0.05, 0, -0.05, 0], [0, 0.05, 0, -0.05]],
        [[0.005, 0], [0, 0.003], [0, 0], [0, 0]],
        [[0, 0, 1, 0], [0, 0, 0, 1]],
        *(1, (0, 100), 0.15, 3),
        zero=21,
        hold=100,
    ),
    "spring": Rig([[0, 1], [-9, -0.6]], [[0], [9]], [[1, 0]], 0.05, (-1, 1), 0.01, 0.02, 0.2),
    "servo": Rig(
        [[0, 1], [0, -5]], [[0], [20]], [[1, 0]], 0.02, (-5, 5), 0.002, 0.05, 0.3, closed=True
    ),
    "pendulum": Rig(
        [[0, 1], [20, -0.2]], [[0], [10]], [[1, 0]], 0.02, (-2, 2), 5e-4, 0.02, 0.1, closed=True
    ),
}
