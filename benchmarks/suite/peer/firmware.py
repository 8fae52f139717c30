"""The peer's C: DAQP's own sources, fetched with pip, around one program's numbers."""

import re
import shutil
import subprocess
import sys
import tarfile
from importlib.metadata import version
from pathlib import Path

import numpy as np

from lmpcgen import Problem
from lmpcgen.support.arrays import Array
from lmpcgen.targets.project import Sources
from suite.peer.design import Blocks
from suite.peer.program import Program
from suite.tightening import Loop

_SOLVER = ("daqp.c", "auxiliary.c", "factorization.c")
_HEADERS = ("daqp.h", "auxiliary.h", "factorization.h", "constants.h", "types.h")
_OPTIONS = b"#define DAQP_SINGLE_PRECISION\n#define DAQP_NO_SOFT_WEIGHTS\n"
_DOUBLE = re.compile(rb"(?<![\w.])(\d+\.\d*(e-?\d+)?|\d+e-?\d+)(?![\w.])")
_NO_BOUND = 1e30
_ROUNDING = 1e-9  # of a row's size, for telling that it is zero or another's opposite


def daqp_sources(cache: Path) -> dict[str, bytes]:
    """Of the release that is installed."""
    archive = cache / f"daqp-{version('daqp')}.tar.gz"
    if not archive.exists():
        pip = [sys.executable, "-m", "pip", "download", "--quiet", "--no-deps", "--dest", cache]
        subprocess.run([*pip, "--no-binary", "daqp", f"daqp=={version('daqp')}"], check=True)
    with tarfile.open(archive) as tar:
        members = {Path(each.name).name: each for each in tar}
        return {name: _single(tar.extractfile(members[name]).read()) for name in _SOLVER + _HEADERS}


def _single(source: bytes) -> bytes:
    """What two -D flags and -fsingle-precision-constant do: the firmware's build takes no flags."""
    return _OPTIONS + _DOUBLE.sub(rb"\1f", source).replace(b"DBL_EPSILON", b"FLT_EPSILON")


def write_sources(
    problem: Problem,
    loop: Loop,
    program: Program,
    blocks: Blocks,
    folder: Path,
    solver: dict[str, bytes],
) -> Sources:
    if problem.x_op.any() or problem.u_op.any() or not problem.U.is_bound.all():
        raise ValueError("the peer needs a box of inputs, and the origin as operating point")
    n, d = problem.n, problem.d
    rows, lower, upper = _two_sided(program, n)
    least, most = problem.U.bounds()
    arrays = {"by_state": rows[:, :n], "by_plan": rows[:, n:], "lower": lower, "upper": upper}
    arrays |= {"K": loop.K, "first": program.first[:, :d]}
    arrays |= {"least": _inwards(least), "most": _inwards(most)}
    sizes = {"STATES": n, "INPUTS": d, "UNKNOWNS": program.unknowns, "ROWS": len(rows)}
    sizes["BLOCKED"] = int(max(blocks) > 1)
    if sizes["BLOCKED"]:
        arrays["lengths"] = np.array(blocks)
    lines = [f"#define {name} {size}" for name, size in sizes.items()]
    for name, array in arrays.items():
        numbers = ", ".join(f"{value:.9e}f" for value in array.astype(np.float32).ravel())
        lines.append(f"static const float {name}[] = {{{numbers}}};")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "peer_data.h").write_text("\n".join(lines) + "\n")
    for name, content in solver.items():
        (folder / name).write_bytes(content)
    for name in ("peer.c", "peer.h"):
        shutil.copy(Path(__file__).with_name(name), folder)
    return Sources(folder, "peer", n, d, "float32")


def _two_sided(program: Program, n: int) -> tuple[Array, Array, Array]:
    """Unit rows, as DAQP expects, with opposites joined. Those that θ cannot move are left out."""
    lengths = np.linalg.norm(program.rows[:, n:], axis=1)
    moved = lengths > _ROUNDING * np.linalg.norm(program.rows, axis=1)
    rows, lower, upper = [], [], []
    for row, bound, length in zip(
        program.rows[moved], program.bounds[moved], lengths[moved], strict=True
    ):
        gaps = np.abs(np.reshape(rows, (-1, len(row))) + row / length).max(axis=1)
        if gaps.min(initial=np.inf) < _ROUNDING * np.abs(row / length).max():
            lower[gaps.argmin()] = -bound / length
        else:
            rows.append(row / length)
            lower.append(-_NO_BOUND)
            upper.append(bound / length)
    return np.array(rows), np.array(lower), np.array(upper)


def _inwards(bounds: Array) -> Array:
    rounded = bounds.astype(np.float32)
    return np.where(np.abs(rounded) > np.abs(bounds), np.nextafter(rounded, np.float32(0)), rounded)
