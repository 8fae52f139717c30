"""A generated library compiled for this computer, and called through cffi."""

import hashlib
import subprocess
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, Literal

import numpy as np

from lmpcgen.control.simulation import Status
from lmpcgen.errors import CheckError, InputError
from lmpcgen.library.folder import Library, open_library
from lmpcgen.support.arrays import Array
from lmpcgen.support.files import PathLike
from lmpcgen.support.render import render
from lmpcgen.support.tools import host_compiler

_DECLARATIONS = "size_t probe_workspace_size(void); int probe_sizes(void);"
_loaded: dict[str, tuple[Any, Any]] = {}


class HostController:
    """A Controller that runs the library's C. `entry` says which function `step` calls.

    `prelude` is C to go before the library's source, and `postlude` C to follow it, where its
    static functions are in reach. `declarations` describes the functions of both to cffi.
    With `plain`, calls go past the wiring, to the controller of the plain problem.
    """

    def __init__(
        self,
        library: Library | PathLike,
        entry: Literal["step", "safe_policy"] = "step",
        *,
        prelude: str = "",
        postlude: str = "",
        declarations: str = "",
        plain: bool = False,
    ) -> None:
        self.library = open_library(library)
        given = self.library.table.problem.given
        self._problem = problem = self.library.table.problem if plain else given
        plain = plain and (self.library.source_folder / "lmpc" / "wiring.h").exists()
        self.ffi, self.lib = _load(self.library, prelude, postlude, declarations, plain)
        if self.lib.probe_sizes() != given.n * 256 + given.d:
            raise CheckError(f"{self.library.path}: the header and table.npz differ in size.")
        self.workspace = self.ffi.new("double[]", self.lib.probe_workspace_size() // 8 + 1)
        self._x = np.zeros(len(problem.readings), dtype=self.library.precision)
        self._u = np.zeros(problem.d, dtype=self.library.precision)
        self._arguments = self.workspace, self.pointer(self._x), self.pointer(self._u)
        self._entry = getattr(self.lib, f"probe_{entry}")
        self._functions = self.library.functions
        self._budget: int | None = None
        self.reset()

    def pointer(self, array: np.ndarray) -> Any:
        """A C pointer into an array of the library's precision."""
        return self.ffi.from_buffer(f"{_real(self.library)}[]", array)

    def reset(self) -> None:
        """NAME_init."""
        self.lib.probe_init(self.workspace)
        if self._budget is not None:
            self.set_budget(self._budget)

    def start(self, x: Array, u: Array | None = None) -> Status:
        """NAME_start: find the first plan, and say whether the state x (n values) is served.

        u (d values) is the input that is acting, by default the operating point's.
        """
        _fill(self._u, self._problem.u_op if u is None else u, "u", "inputs")
        if "start" in self._functions:
            state = np.zeros(self._problem.n, self.library.precision)
            _fill(state, x, "x", "states")
            return Status(
                self.lib.probe_start(self.workspace, self.pointer(state), self._arguments[2])
            )
        status = self.step(x)[1]  # in a library of an earlier release, the first step does the work
        self.reset()
        return min(status, Status.OK)

    def step(self, x: Array) -> tuple[Array, Status]:
        """The input (d values) and its status for x, the state or the sensor's readings."""
        return self._call(self._entry, x)

    def safe_policy(self, x: Array) -> tuple[Array, Status]:
        """As `step`, with no optimiser."""
        return self._call(self.lib.probe_safe_policy, x)

    def filter(self, x: Array, wanted: Array) -> tuple[Array, Status]:
        """As `step`, but u is `wanted` (d values) if that is safe, and else an input near it."""
        function, asked = self._offered("filter"), self._u.copy()
        self._read(x)
        _fill(asked, wanted, "wanted", "inputs")
        ws, sample, u = self._arguments
        status = Status(function(ws, sample, self.pointer(asked), u))
        return self._u.astype(float), status

    def set_target(self, r: Array) -> int:
        """The set-point from now on. Returns 0, or 1 for one that is not finite and is ignored."""
        function, target = self._offered("set_target"), self.library.table.problem.target
        assert target is not None
        values = np.zeros(len(target.C), self.library.precision)
        _fill(values, r, "r", "set-points")
        return int(function(self.workspace, self.pointer(values)))

    def set_budget(self, budget: int) -> None:
        """Limit the optimiser's work per step. It outlasts `reset`."""
        self._budget = budget
        self.lib.probe_set_budget(self.workspace, budget)

    def disturbance_exceeded(self) -> bool:
        """Whether the disturbance between the last two steps left W."""
        return bool(self.lib.probe_disturbance_exceeded(self.workspace))

    def _read(self, x: Array) -> None:
        _fill(self._x, x, *(("y", "readings") if self._problem.sensor else ("x", "states")))

    def _offered(self, name: str) -> Any:
        if name not in self._functions:
            needs = {"filter": "the native back end", "set_target": "a [target] in its problem"}
            raise InputError(f"{name}: this library has none. Generate one with {needs[name]}.")
        return getattr(self.lib, f"probe_{name}")

    def _call(self, function: Any, x: Array) -> tuple[Array, Status]:
        self._read(x)
        status = Status(function(*self._arguments))
        return self._u.astype(float), status


def _fill(buffer: np.ndarray, values: Array, field: str, what: str) -> None:
    if np.size(values) != len(buffer):
        raise InputError(f"{field}: got {np.size(values)} numbers for {len(buffer)} {what}.")
    with np.errstate(over="ignore"):
        buffer[:] = np.ravel(values)


def _real(library: Library) -> str:
    return "float" if library.precision == "float32" else "double"


def _load(
    library: Library, prelude: str, postlude: str, declarations: str, plain: bool
) -> tuple[Any, Any]:
    from cffi import FFI

    name, functions = library.name, list(library.functions.values())
    declarations += "".join(f"{function.probe('REAL')};" for function in functions)
    probe = render(
        "probe.c.j2",
        functions=functions,
        name=name,
        NAME=name.upper(),
        prelude=prelude,
        postlude=postlude,
        plain=plain,
    )
    digest = hashlib.sha256((probe + declarations).encode())
    for path in sorted(library.source_folder.rglob("*")):
        digest.update(path.read_bytes() if path.is_file() else b"")
    key = digest.hexdigest()
    if key not in _loaded:
        ffi = FFI()
        ffi.cdef((_DECLARATIONS + declarations).replace("REAL", _real(library)))
        with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            source, shared = Path(scratch, f"probe_{key[:8]}.c"), Path(scratch, f"{key[:16]}.so")
            source.write_text(probe, "utf-8")
            compile_on_host(library, source, shared, ["-O2", "-shared", "-fPIC"])
            _loaded[key] = ffi, ffi.dlopen(str(shared))
            _discard(shared)
    return _loaded[key]


def _discard(loaded: Path) -> None:
    """Windows can move a loaded library but not delete it, so a later process does that."""
    try:
        loaded.unlink()
    except OSError:
        waiting = Path(tempfile.gettempdir(), "lmpcgen-loaded")
        for earlier in waiting.glob("*.so"):
            with suppress(OSError):  # still in use
                earlier.unlink()
        with suppress(OSError):
            waiting.mkdir(exist_ok=True)
            loaded.rename(waiting / f"{loaded.parent.name}.so")


def compile_on_host(library: Library, main: Path, output: Path, flags: Sequence[str]) -> None:
    """Compile `main`, which includes NAME.c, with the library's other sources."""
    folder = library.source_folder.resolve()
    others = [str(p.resolve()) for p in library.sources if p.name != f"{library.name}.c"]
    # Clang fuses multiply-adds unless told not to, and `hil` expects the target's very bits.
    language = ["-std=c99", "-ffp-contract=off"]
    command = [*host_compiler(), *language, *flags, "-I", str(folder), str(main), *others]
    done = subprocess.run(
        [*command, "-o", str(output), "-lm"], capture_output=True, text=True, errors="replace"
    )
    if done.returncode:
        raise CheckError(
            f"{library.path} does not compile. Generate it again.\n{done.stderr[:3000]}"
        )
