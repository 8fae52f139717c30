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
from lmpcgen.problem.model import FirstController, Problem, Schedule, Sensor, Signal, Target, Wiring
from lmpcgen.problem.names import check_name
from lmpcgen.support.arrays import Array

_OPTIONAL = ("offset", "target", "sensor", "delay", "rate", "Ac", "wiring")


def to_record(problem: Problem) -> dict[str, Any]:
    record: dict[str, Any] = plain(asdict(problem))
    if problem.rate is not None:
        record["rate"] = [rate if np.isfinite(rate) else None for rate in record["rate"]]
    if problem.wiring:
        record["wiring"]["given"] = to_record(problem.given)
    if not problem.offset.any():
        record["offset"] = None
    # Keys that say nothing are left out, so that a table from before them keeps its bytes.
    return {key: value for key, value in record.items() if value or key not in _OPTIONAL}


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
    delay, rate = int(record.get("delay", 0)), record.get("rate")
    if not (
        min(n, d, len(W["lower"])) >= 1
        and 0 <= delay <= limits.DELAY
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
        W=_polytope(W, n),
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
        sensor=_sensor(record["sensor"], n) if "sensor" in record else None,
        delay=delay,
        rate=rate
        and np.array([np.inf if each is None else float(each) for each in rate]).reshape(d),
        Ac=_optional(record.get("Ac"), n, n),
        wiring=_wiring(record["wiring"], n) if "wiring" in record else None,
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


def _polytope(record: dict[str, Any], size: int) -> Polytope:
    p = len(record["lower"])
    ends = shaped(record["lower"], p), shaped(record["upper"], p)
    return Polytope(shaped(record["E"], size, p), *ends, _optional(record["corners"], -1, p))


def _sensor(record: dict[str, Any], n: int) -> Sensor:
    signals = _signals(record["signals"])
    C, V = shaped(record["C"], len(signals), n), _polytope(record["V"], len(signals))
    return Sensor(
        C, V, _optional(record["L"], n, len(C)), shaped(record["start_error"], n), signals
    )


def _wiring(record: dict[str, Any], plain_n: int) -> Wiring:
    given = from_record(record["given"])
    n, readings = given.n, len(given.readings)
    return Wiring(
        given=given,
        L=shaped(record["L"], n, readings),
        rated=shaped(record["rated"], plain_n - n).astype(np.intp),
        state_range=shaped(record["state_range"], n),
        input_range=shaped(record["input_range"], given.d),
        error=shaped(record["error"], n),
        innovation=shaped(record["innovation"], readings),
    )


def _optional(values: Any, *shape: int) -> Array | None:
    return None if values is None else shaped(values, *shape)


def _halfspaces(record: dict[str, Any], size: int) -> Halfspaces:
    h = shaped(record["h"], -1)
    return Halfspaces(shaped(record["H"], len(h), size), h)
