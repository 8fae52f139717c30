"""What `generate` asks of a method, and what the method answers."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal

from lmpcgen.emit.cdata import CData
from lmpcgen.library.work import WorkBound

if TYPE_CHECKING:
    from lmpcgen.control.program import Program


@dataclass(frozen=True)
class Options:
    """The choices of `generate`, with every default filled in."""

    name: str
    backend: Literal["native", "cvxpygen"]
    policy: Literal["lmpc", "safe"]
    precision: Literal["float32", "float64"]


@dataclass(eq=False)
class Emission:
    """A method's share of a library."""

    data: CData
    runtime: list[str]  # every header that it needs under templates/runtime, METHOD/policy.h last
    sizes: dict[str, int]  # for templates/runtime/METHOD/state.h.j2
    limits: list[tuple[str, int, str]]  # for the public header: macro suffix, value, meaning
    budget: int | None = None  # the default work budget, if there is an optimiser
    work: WorkBound | None = None  # of its hooks in each call, if counted: see work.py
    programs: list["Program"] = field(default_factory=list)  # for cvxpygen
    notes: list[str] = field(default_factory=list)
    policy: Literal["safe"] | None = None  # set when the LMPC was asked for, and cannot be offered
