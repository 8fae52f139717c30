"""The C of a library, from a table that is ready to ship."""

import hashlib
import re
from dataclasses import replace

import numpy as np

from lmpcgen.control.inputs import input_limits
from lmpcgen.control.plant import plant_of
from lmpcgen.emit.emission import Emission
from lmpcgen.emit.stack import stack_bound
from lmpcgen.emit.wiring_data import loop_sizes
from lmpcgen.library.api import functions_for
from lmpcgen.library.folder import Library
from lmpcgen.problem.model import Problem
from lmpcgen.support.files import shipped
from lmpcgen.support.grid import rounded, rounded_towards
from lmpcgen.support.render import render
from lmpcgen.table.model import Table
from lmpcgen.version import VERSION
from lmpcgen.wiring.layer import layer_of


def with_rounded_columns(table: Table, precision: str) -> Table:
    """The table with exactly the X, U, J and K that the C will hold."""
    plant = plant_of(table, binary=True)
    frame = plant.frame

    lower, upper = input_limits(table.problem, plant, precision)
    inputs = np.clip(
        rounded(frame.scaled_input(table.U.T), precision),
        rounded_towards(frame.scaled_input(lower), precision, +1),
        rounded_towards(frame.scaled_input(upper), precision, -1),
    )
    return replace(
        table,
        X=frame.user_state(rounded(frame.scaled_state(table.X.T), precision)).T,
        U=np.clip(frame.user_input(inputs), lower, upper).T,
        J=rounded(table.J / frame.cost, precision) * frame.cost,
        K=frame.user_gain(rounded(frame.scaled_gain(table.K), precision)),
    )


def table_hash(table: Table) -> str:
    """16 hex digits that name the table's numbers and its plant."""
    problem, digest = table.problem, hashlib.sha256()
    for array in (*table.arrays.values(), problem.A, problem.B):
        digest.update((np.ascontiguousarray(array, dtype="<f8") + 0.0).tobytes())
    return digest.hexdigest()[:16]


def source_files(table: Table, library: Library, emission: Emission) -> dict[str, str]:
    """Our own C, by path within the library."""
    name, problem = library.name, table.problem
    limits = list(emission.limits)
    if library.budget is not None:
        limits.append(("DEFAULT_BUDGET", library.budget, f"until {name}_set_budget changes it"))
    runtime = ["compiler.h", "numeric.h", "plant.h", *emission.runtime, "supervisor.h"]
    if layer := layer_of(table):
        runtime += ["estimator.h", "wiring.h"]
    values = {
        "name": name,
        "NAME": name.upper(),
        "version": VERSION,
        "method": table.method,
        "columns": table.columns,
        "backend": library.backend,
        "policy": library.policy,
        "certified": library.certified,
        "budget": library.budget,
        "table_hash": library.table_hash,
        "labels": _labels(problem.given),
        "given": problem.given,
        "loop_sizes": loop_sizes(layer) if layer else {},
        "n": problem.n,
        "d": problem.d,
        "nr": len(problem.target.C) if problem.target else 0,
        "real": "float" if library.precision == "float32" else "double",
        "limits": limits,
        "sizes": emission.sizes,
        "data": emission.data,
        "runtime": runtime,
        "functions": functions_for(native=library.backend == "native", target=bool(problem.target)),
        "has_solver": bool(emission.programs),
    }
    files = {
        f"src/{name}_tables.h": render("tables.h.j2", **values),
        "src/lmpc/config.h": render("config.h.j2", **values),
    }
    for header in runtime:
        files[f"src/lmpc/{header}"] = (shipped("templates") / "runtime" / header).read_text("utf-8")
    real_bytes = np.dtype(library.precision).itemsize
    stack = stack_bound(files.values(), real_bytes, has_solver=bool(emission.programs))
    limits.append(("STACK_BYTES", stack, "to allow for a call, with GCC on a 32-bit core"))
    return files | {f"src/{name}.{end}": render(f"controller.{end}.j2", **values) for end in "hc"}


def _labels(problem: Problem) -> list[str]:
    """Comment lines that say what each entry of x, y, u and r is."""
    targets = problem.target.signals if problem.target else ()
    readings = problem.sensor.signals if problem.sensor else ()
    groups = {"x": problem.states, "y": readings, "u": problem.inputs, "r": targets}
    labels = [
        f"{letter}[{index}]: {signal.name}" + (f" [{signal.unit}]" if signal.unit else "")
        for letter, signals in groups.items()
        for index, signal in enumerate(signals)
    ]
    if problem.dt is not None:
        labels.append(f"Sample time: {problem.dt:g} s")
    return [_commented(label) for label in labels]


def _commented(text: str) -> str:
    """Text that cannot end a comment, open one, form a trigraph or splice a line."""
    printable = "".join(c if c.isprintable() and c != "\\" else " " for c in text)
    return re.sub(r"(?<=\*)(?=/)|(?<=/)(?=\*)|(?<=\?)(?=\?)", " ", printable).rstrip()
