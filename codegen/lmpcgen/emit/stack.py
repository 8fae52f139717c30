"""The stack to allow for a call, read from the sources so that `generate` needs no compiler.

It counts every local array of the runtime as if all were in use at once. `build` measures the
compiled code, and says so if that is more.
"""

import ast
import math
import operator
import re
from collections.abc import Callable, Iterable, Mapping

# For return addresses, saved registers and spilled values, with GCC on a 32-bit core.
_FRAME_REALS, _FRAME_BYTES, _SOLVER_BYTES = 64, 384, 1024
_STEP = 128

_COMMENT = re.compile(r"/\*.*?\*/|\\\n", re.DOTALL)
_MACRO = re.compile(r"^#define (\w+)(?:\((.*?)\))? (.+)", re.MULTILINE)
_LOCALS = re.compile(r"^ +(?:const )?(?!return|static|else)(\w+) ([\w*][^;]*);", re.MULTILINE)
_NOT_A_NAME = re.compile(r"=\s*(\{[^}]*\}|(\([^()]*\)|[^,])*)")
_OPERATORS: dict[type, Callable[[int, int], int]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.floordiv,
}


def stack_bound(sources: Iterable[str], real_bytes: int, *, has_solver: bool) -> int:
    """Bytes. `sources` are the runtime's headers, and those that define its sizes."""
    code = _COMMENT.sub("", "\n".join(sources))
    macros: dict[str, tuple[list[str], str]] = {}
    for name, parameters, body in _MACRO.findall(code):
        macros.setdefault(name, (re.findall(r"\w+", parameters), body))
    total = _FRAME_BYTES + _FRAME_REALS * real_bytes + has_solver * _SOLVER_BYTES
    for kind, declarators in _LOCALS.findall(code):
        size = {"real": real_bytes, "double": 8}.get(kind, 4)
        for shape in re.findall(r"\w((?:\[[^][]+\])+)", _NOT_A_NAME.sub("", declarators)):
            lengths = shape[1:-1].split("][")
            total += size * math.prod(_value(length, macros, {}) for length in lengths)
    return math.ceil(total / _STEP) * _STEP


def _value(text: str, macros: Mapping[str, tuple[list[str], str]], given: dict[str, int]) -> int:
    """A constant expression of C. A choice counts as both of its branches."""

    def walk(node: ast.expr) -> int:
        match node:
            case ast.Constant(int(value)):
                return value
            case ast.BinOp(left, sign, right) if type(sign) in _OPERATORS:
                return _OPERATORS[type(sign)](walk(left), walk(right))
            case ast.Name(name) if name in given:
                return given[name]
            case ast.Name(name) | ast.Call(ast.Name(name)) if name in macros:
                parameters, body = macros[name]
                arguments = map(walk, getattr(node, "args", ()))
                return _value(body, macros, dict(zip(parameters, arguments, strict=True)))
        return 0  # a condition, or a size in code that this library leaves out

    try:
        return walk(ast.parse(f"(({re.sub('[?:]', ') + (', text)}))", mode="eval").body)
    except SyntaxError:
        return 0
