"""The deepest stack that an image's call graph allows, found without running it."""

import re
import subprocess
from bisect import bisect_right
from dataclasses import dataclass, field
from pathlib import Path

from lmpcgen.errors import CheckError
from lmpcgen.support import tools

_UNKNOWN_FRAME = 32  # for the C library's assembler routines, which describe no frame
_LABEL = re.compile(r"([0-9a-f]+) <(.+)>:")
_JUMP = re.compile(r"\s(?:c?b|j|r?call|r?jmp|tail)\S*\s.*?\b(?:0x)?([0-9a-f]+) <")
_POINTER_CALL = re.compile(r"\s(blx\s+\w+|bx\s+(r\d+|ip)|jalr\s+\S+|e?icall)\s*$")
_FRAME_START = re.compile(r" FDE .* pc=([0-9a-f]+)\.\.")
_FRAME_SIZE = re.compile(r"[0-9a-f]+ +\w+\+(\d+)")


@dataclass(eq=False)
class _Function:
    name: str
    frame: int
    callees: list["_Function"] = field(default_factory=list)
    calls_pointer: bool = False


def estimate_stack(elf: Path, prefix: str) -> int:
    """Bytes. A call through a pointer may reach any function that nothing calls by name.

    Recursion and `alloca` are not followed; generated libraries have neither.
    """
    functions = _call_graph(elf, prefix)
    named = {callee for function in functions for callee in function.callees}
    pointed_at = [function for function in functions if function not in named]
    depths: dict[_Function, int] = {}

    def depth(function: _Function) -> int:
        if function not in depths:
            depths[function] = 0  # what it counts for while it is its own ancestor
            callees = function.callees + (pointed_at if function.calls_pointer else [])
            depths[function] = function.frame + max(map(depth, callees), default=0)
        return depths[function]

    by_name = {function.name: function for function in functions}
    return depth(by_name.get("hil_reset") or by_name["main"])


def _call_graph(elf: Path, prefix: str) -> list[_Function]:
    frames = _frames(elf, prefix)
    listing = _dump(prefix + "objdump", elf, "--disassemble", "--no-show-raw-insn")
    labels = [(int(m[1], 16), m[2]) for m in map(_LABEL.fullmatch, listing) if m]
    functions = {at: _Function(name, frames.get(at, _UNKNOWN_FRAME)) for at, name in labels}
    starts = sorted(functions)
    caller = None
    for line in listing:
        if label := _LABEL.fullmatch(line):
            caller = functions[int(label[1], 16)]
        elif caller and (jump := _JUMP.search(line)):
            callee = functions[starts[bisect_right(starts, int(jump[1], 16)) - 1]]
            if callee is not caller:
                caller.callees.append(callee)
        elif caller and _POINTER_CALL.search(line):
            caller.calls_pointer = True
    return list(functions.values())


def _frames(elf: Path, prefix: str) -> dict[int, int]:
    """The largest frame of each function, by its address, from the unwinding tables."""
    frames: dict[int, int] = {}
    start = None
    for line in _dump(prefix + "readelf", elf, "--debug-dump=frames-interp"):
        if match := _FRAME_START.search(line):
            start = int(match[1], 16) & ~1  # Thumb addresses are odd
            frames[start] = 0
        elif start is not None and (match := _FRAME_SIZE.match(line)):
            frames[start] = max(frames[start], int(match[1]))
    frames.pop(0, None)  # where the linker leaves the functions that it dropped
    return frames


def _dump(tool: str, elf: Path, *options: str) -> list[str]:
    done = subprocess.run([tools.require(tool), *options, elf.absolute()], capture_output=True)
    if done.returncode:
        raise CheckError(f"{tool} cannot read {elf}: {done.stderr.decode(errors='replace')}")
    return done.stdout.decode(errors="replace").splitlines()
