"""A Problem as plain data and back, bit for bit, for the table file.

Reading checks the structure only: a rule that a later release adds to the validator must not
lock anyone out of an older table.
"""

from dataclasses import asdict
from typing import Any

import numpy as np

from lmpcgen.geometry.halfspaces import Halfspaces
from lmpcgen.geometry.polytope import Polytope
from lmpcgen.problem import limits
from lmpcgen.problem.model import FirstController, Problem, Schedule, Signal, Target
from lmpcgen.problem.names import check_name
from lmpcgen.support.arrays import Array


def to_record(problem: Problem) -> dict[str, Any]:
    record: dict[str, Any] = plain(asdict(problem))
    # Keys that say nothing are left out, so that a table from before them keeps its bytes.
    unused = {"offset": not problem.offset.any(), "target": problem.target is None}
    return {key: value for key, value in record.items() if not unused.get(key)}


def plain(value: Any) -> Any:
    """The same value in the types that JSON has."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dict):
        return {key: plain(entry) for key, entry in value.items()}
    return [plain(entry) for entry in value] if isinstance(value, list | tuple) else value


def from_record(record: dict[str, Any]) -> Problem:
    """Raises ValueError, KeyError or TypeError on anything that `to_record` cannot have made."""
    n, d = len(record["states"]), len(record["inputs"])
    W, learning, first = record["W"], record["learning"], record["learning"]["first"]
    p = len(W["lower"])
    if not (
        min(n, d, p) >= 1
        and 1 <= learning["horizon"] <= limits.HORIZON
        and record["distance"] in ("squared", "euclidean")
        and learning["method"] in ("auto", "vertex", "tube")
    ):
        raise ValueError("the problem's settings are out of range")
    return Problem(
        name=check_name(record["name"]),
        A=shaped(record["A"], n, n),
        B=shaped(record["B"], n, d),
        offset=shaped(record.get("offset", np.zeros(n)), n),
        dt=None if record["dt"] is None else float(record["dt"]),
        W=Polytope(
            shaped(W["E"], n, p),
            shaped(W["lower"], p),
            shaped(W["upper"], p),
            _optional(W["corners"], -1, p),
        ),
        X=_halfspaces(record["X"], n),
        U=_halfspaces(record["U"], d),
        Q=shaped(record["Q"], n, n),
        R=shaped(record["R"], d, d),
        distance=record["distance"],
        K=_optional(record["K"], d, n),
        goal_vertices=_optional(record["goal_vertices"], -1, n),
        x_op=shaped(record["x_op"], n),
        u_op=shaped(record["u_op"], d),
        states=_signals(record["states"]),
        inputs=_signals(record["inputs"]),
        learning=Schedule(
            horizon=int(learning["horizon"]),
            starts=shaped(learning["starts"], -1, n),
            iterations=int(learning["iterations"]),
            explore="auto" if learning["explore"] == "auto" else int(learning["explore"]),
            directions=_optional(learning["directions"], -1, n),
            method=learning["method"],
            margin=None if learning["margin"] is None else float(learning["margin"]),
            seed=int(learning["seed"]),
            first=FirstController(
                None if first["horizon"] is None else int(first["horizon"]),
                _optional(first["Q"], n, n),
                _optional(first["R"], d, d),
            ),
        ),
        notes=tuple(map(str, record["notes"])),
        target=_target(record["target"], n) if "target" in record else None,
    )


def shaped(values: Any, *shape: int) -> Array:
    """Finite numbers of this shape, where -1 stands for any length."""
    array = np.array(values, dtype=np.float64)
    if array.shape == (0,) and len(shape) == 2:
        array = array.reshape(0, shape[1])
    fits = array.ndim == len(shape) and all(
        wanted in (-1, size) for wanted, size in zip(shape, array.shape, strict=True)
    )
    if not fits:
        raise ValueError(f"an array has the shape {array.shape} in place of {shape}")
    if not np.isfinite(array).all():
        raise ValueError("an array holds numbers that are not finite")
    return array


def _signals(records: list[dict[str, Any]]) -> tuple[Signal, ...]:
    return tuple(Signal(str(record["name"]), str(record["unit"])) for record in records)


def _target(record: dict[str, Any], n: int) -> Target:
    signals = _signals(record["signals"])
    return Target(shaped(record["C"], len(signals), n), bool(record["offset_free"]), signals)


def _optional(values: Any, *shape: int) -> Array | None:
    return None if values is None else shaped(values, *shape)


def _halfspaces(record: dict[str, Any], size: int) -> Halfspaces:
    h = shaped(record["h"], -1)
    return Halfspaces(shaped(record["H"], len(h), size), h)
