"""How the HIL firmware calls each function of a library that takes reals."""

from collections.abc import Iterable
from dataclasses import dataclass

from lmpcgen.library.api import Function


@dataclass(frozen=True)
class Call:
    """A request holds the arrays that the function reads, one after the other."""

    function: Function
    reals: int
    arguments: str  # for an adapter, or empty if the function takes (ws, in, out) as it is

    @property
    def entry(self) -> str:
        name = self.function.name
        return f"call_{name}" if self.arguments else f"HIL_API({name})"


def timed_calls(functions: Iterable[Function], sizes: dict[str, int]) -> list[Call]:
    """`sizes` gives NX and its like."""
    calls = []
    for function in functions:
        reals, arguments = 0, []
        for parameter in function.parameters:
            if parameter.size is not None:
                arguments.append("out" if parameter.written else f"in + {reals}")
                reals += 0 if parameter.written else sizes[parameter.size]
        if reals and function.command is not None:
            direct = arguments == ["in + 0", "out"]
            calls.append(Call(function, reals, "" if direct else ", ".join(arguments)))
    return calls
