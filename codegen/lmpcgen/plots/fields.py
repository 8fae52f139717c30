"""Functions of the state, over a cut through the safe set at the operating point."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.ticker import MaxNLocator

from lmpcgen.library.folder import Library
from lmpcgen.library.host import HostController
from lmpcgen.methods import queries
from lmpcgen.methods.choice import method_of
from lmpcgen.plots import canvas
from lmpcgen.plots.regions import cut
from lmpcgen.support.arrays import Array
from lmpcgen.table.model import Table

# Rays and rings: for a lookup at every point, a native solver, and a general solver.
_FINE, _MIDDLING, _COARSE = (240, 40), (48, 10), (36, 7)
_LEVELS = 14
_FLAT = "The safe set has no area in these states."


def q_function(
    table: Table, ax: Axes | None = None, *, states: Sequence[int] | None = None
) -> Axes:
    """The learned cost-to-go Q. States that are not shown are at the operating point."""
    shown, ax = canvas.chosen_states(table.problem.given, states), canvas.axis(ax)
    mesh = _mesh(table, shown, quick=method_of(table).is_explicit)
    values = queries.q_function(table, _rows(mesh)).reshape(mesh.shape[:2])
    canvas.label_states(ax, table.problem.given, shown)
    if len(shown) == 1:
        return _curve(ax, mesh[..., shown[0]], values, "Q")
    if _is_flat(mesh, shown):
        return canvas.say(ax, _FLAT)
    top = float(values[np.isfinite(values)].max(initial=0.0)) or 1.0
    filled = ax.contourf(
        *np.moveaxis(mesh[..., shown], -1, 0),
        np.ma.masked_invalid(values),
        levels=top * np.linspace(0, 1, _LEVELS + 1) ** 2,  # Q grows about as a square
        norm=PowerNorm(0.5, 0, top),
        cmap="viridis",
    )
    ax.figure.colorbar(filled, ax=ax, label="Q", ticks=MaxNLocator(5), spacing="proportional")
    return _framed(ax, table, shown, mesh)


def policy(
    source: Table | Library,
    ax: Axes | None = None,
    *,
    states: Sequence[int] | None = None,
    input: int = 0,
) -> Axes:
    """One input of a library's step, run on this computer, or of a table's safe policy.

    States that are not shown are at the operating point, and every step is a first step.
    """
    table = source.table if isinstance(source, Library) else source
    problem = table.problem.given
    shown, index = (
        canvas.chosen_states(problem, states),
        canvas.checked_index("input", input, problem.d),
    )
    quick = (
        source.backend == "native" if isinstance(source, Library) else method_of(table).is_explicit
    )
    mesh, ax = _mesh(table, shown, quick), canvas.axis(ax)
    values = _inputs(source, _rows(mesh))[:, index].reshape(mesh.shape[:2])
    name, rest = canvas.label(problem.inputs[index]), problem.u_op[index]
    canvas.label_states(ax, problem, shown)
    if len(shown) == 1:
        canvas.draw_bounds(ax, problem.U, index, values, rest)
        return _curve(ax, mesh[..., shown[0]], values, name)
    if _is_flat(mesh, shown):
        return canvas.say(ax, _FLAT)
    reach = 1.001 * max(float(np.abs(values - rest).max()), 1e-3 * table.input_scale[index])
    filled = ax.contourf(
        *np.moveaxis(mesh[..., shown], -1, 0),
        values,
        levels=rest + reach * np.linspace(-1, 1, _LEVELS),
        cmap="PuOr_r",
    )
    ax.figure.colorbar(filled, ax=ax, label=name, ticks=MaxNLocator(5))
    return _framed(ax, table, shown, mesh)


def _inputs(source: Table | Library, states: Array) -> Array:
    table = source.table if isinstance(source, Library) else source
    if isinstance(source, Table) and table.problem.wiring is None:
        method = method_of(source)
        frame = method.plant.frame
        return frame.user_input(method.safe_inputs(frame.scaled_state(states)))
    controller = (
        HostController(source)
        if isinstance(source, Library)
        else queries.reference_controller(table, "safe")
    )
    inputs = []
    for x in states:
        controller.reset()
        if table.problem.wiring:
            controller.start(x)
        inputs.append(controller.step(table.problem.given.reading(x))[0])
    return np.array(inputs)


def _mesh(table: Table, shown: list[int], quick: bool) -> Array:
    rays, rings = _FINE if quick else _COARSE
    if quick and not method_of(table).is_explicit:
        rays, rings = _MIDDLING
    return cut(table, shown, rays, rings if len(shown) == 2 else 6 * rings)


def _rows(mesh: Array) -> Array:
    return mesh.reshape(-1, mesh.shape[-1])


def _is_flat(mesh: Array, shown: list[int]) -> bool:
    x, y = (mesh[-1] - mesh[0])[:, shown].T
    return bool(abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) <= 1e-6 * np.ptp(x) * np.ptp(y))


def _curve(ax: Axes, x: Array, values: Array, name: str) -> Axes:
    ax.plot(*(np.r_[side[::-1, 0], side[:, 1]] for side in (x, values)), color=canvas.BLUE)
    ax.set_ylabel(name)
    return ax


def _framed(ax: Axes, table: Table, shown: list[int], mesh: Array) -> Axes:
    edge = mesh[-1][:, shown]
    ax.plot(*edge.T, color=canvas.GREY, linewidth=0.6)
    canvas.draw_constraints(ax, table.problem.given, shown, edge)
    return ax
