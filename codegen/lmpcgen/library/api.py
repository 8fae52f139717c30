"""The C API, listed once.

The header, the definitions, the calls through cffi, the flash probe and the HIL firmware all follow
from `FUNCTIONS`.
"""

import re
from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Parameter:
    """An array of NAME_`size` reals, or without a size a uint32_t."""

    name: str
    size: Literal["NX", "NY", "NU", "NR"] | None = None
    written: bool = False

    def declared(self, real: str) -> str:
        if self.size is None:
            return f"uint32_t {self.name}"
        return f"{'' if self.written else 'const '}{real} *{self.name}"


@dataclass(frozen=True)
class Function:
    """NAME_`name`, which takes the workspace `ws` and then `parameters`."""

    name: str
    returns: Literal["void", "int", "status"]
    parameters: tuple[Parameter, ...]
    meaning: str  # for the header, with NAME for the library's name
    body: str  # an expression, in the terms of templates/runtime/supervisor.h
    command: int | None = None  # on the HIL link, where released numbers keep their meaning
    changes_workspace: bool = True
    wired: bool = False  # templates/runtime/wiring.h stands between it and the supervisor
    needs: Literal["target", "native back end"] | None = None  # or the library lacks it

    def prototype(self, library: str) -> str:
        returns = f"{library}_status" if self.returns == "status" else self.returns
        parameters = self._declared(f"{library}_workspace", f"{library}_real")
        return f"{returns} {library}_{self.name}({parameters})"

    def plain_prototype(self, library: str) -> str:
        """Of the function behind the wiring."""
        return self.prototype(library).replace(f" {library}_{self.name}(", f" plain_{self.name}(")

    @property
    def arguments(self) -> str:
        return ", ".join(["ws", *(parameter.name for parameter in self.parameters)])

    def probe(self, real: str) -> str:
        """The prototype of its wrapper, whose name and types are the same for every library."""
        returns = "int" if self.returns == "status" else self.returns
        return f"{returns} probe_{self.name}({self._declared('void', real)})"

    def _declared(self, workspace: str, real: str) -> str:
        ws = f"{'' if self.changes_workspace else 'const '}{workspace} *ws"
        return ", ".join([ws, *(parameter.declared(real) for parameter in self.parameters)])


_SAMPLE = Parameter("x", "NY"), Parameter("u", "NU", written=True)

FUNCTIONS = (
    Function(
        "init",
        "void",
        (),
        "Call once before the first step, and again whenever the loop was interrupted.",
        "init_supervisor(ws)",
        command=1,
        wired=True,
    ),
    Function(
        "start",
        "status",
        (Parameter("x", "NX"), Parameter("u", "NU")),
        "After NAME_init, before the loop: x[NX] is the state, and u[NU] the input that is acting. "
        "Finds the first plan, whatever the budget, and says whether x is served.",
        "start_loop(ws, x, u)",
        command=7,
        wired=True,
    ),
    Function(
        "step",
        "status",
        _SAMPLE,
        "One sample: reads x[NY] and writes u[NU]. Whatever the status, u is finite and inside U.",
        "supervise(ws, x, u, HAS_OPTIMISER)",
        command=4,
        wired=True,
    ),
    Function(
        "safe_policy",
        "status",
        _SAMPLE,
        "The same with no optimiser. It may take any sample in place of NAME_step.",
        "supervise_safely(ws, x, u)",
        command=5,
        wired=True,
    ),
    Function(
        "filter",
        "status",
        (_SAMPLE[0], Parameter("wanted", "NU"), _SAMPLE[1]),
        "A step for your own controller: u is wanted[NU] if that keeps the guarantee (OK), and "
        "otherwise a safe input near it (FALLBACK). It may take any sample in place of NAME_step.",
        "supervise_wanted(ws, x, wanted, u)",
        wired=True,
        needs="native back end",
    ),
    Function(
        "set_target",
        "int",
        (Parameter("r", "NR"),),
        "r[NR] is the set-point from now on: any value, at any time. Returns 0, or 1 for a value "
        "that is not finite, which is ignored.",
        "set_target(ws, r)",
        command=8,
        wired=True,
        needs="target",
    ),
    Function(
        "set_budget",
        "void",
        (Parameter("budget"),),
        "Limits the optimiser's work per step. With 0, every step outside the goal set falls back.",
        "ws->budget = budget",
        command=2,
    ),
    Function(
        "disturbance_exceeded",
        "int",
        (),
        "1 if the disturbance between the last two steps left W, which voids the guarantee.",
        "last_disturbance_left_W(ws)",
        changes_workspace=False,
    ),
)


def functions_for(*, native: bool, target: bool) -> list[Function]:
    has = {None: True, "native back end": native, "target": target}
    return [function for function in FUNCTIONS if has[function.needs]]


def offered_by(library: str, header: str) -> dict[str, Function]:
    """Those that a header declares, by name. One of an earlier release has fewer."""
    return {
        function.name: function
        for function in FUNCTIONS
        if re.search(rf"\b{library}_{function.name}\s*\(\s*(const )?{library}_workspace", header)
    }
