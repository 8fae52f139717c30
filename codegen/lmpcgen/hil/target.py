"""A controller that runs on a target, with the work that each step took there."""

import struct
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from lmpcgen.control.simulation import Status
from lmpcgen.emit.sources import table_hash
from lmpcgen.errors import CheckError, InputError
from lmpcgen.hil.emulator import emulate
from lmpcgen.hil.frames import PROTOCOL, Command
from lmpcgen.hil.link import Line, Link, RestartedError, open_line
from lmpcgen.library.folder import Library, open_library
from lmpcgen.support.arrays import Array
from lmpcgen.support.files import PathLike
from lmpcgen.targets.boards import BOARDS, Board, default_board, find_board
from lmpcgen.targets.build import build_firmware
from lmpcgen.targets.project import Sources
from lmpcgen.targets.result import BuildResult

Entry = Literal["step", "safe_policy"]
BAUD = 115200
_IDENTITY = struct.Struct("<BIBB16s")  # clock unit, fingerprint, protocol, real's size, table
_UNITS = ("ticks", "cycles", "microseconds")
_IDLE_INSTRUCTIONS = 2  # the empty function sets its result and returns
_PROMPT = 10.0  # seconds to answer
_PATIENT = 120.0  # for an interior-point solver, or an emulator on a busy computer
_RESTARTS_IN_A_CALL = 3
_REFLASH = "Flash this library with `lmpcgen build --upload`."


class Target:
    """A `Controller` at the far end of a serial line. Get one from `open_target` or `connect`.

    `work` has one entry for each step since `reset`, in `unit`: from the function's first
    instruction to its return. `start_work` is that of the start. If the target's clock does not
    run, `unit` is None and so is each.
    """

    def __init__(
        self,
        line: Line,
        sources: Sources,
        *,
        entry: Entry = "step",
        timeout: float = _PROMPT,
        build: BuildResult | None = None,
    ) -> None:
        self.build, self.link = build, Link(line)
        self.work: list[int | None] = []
        self.start_work: int | None = None
        self.restarts = 0  # that were recovered from
        self._sources, self._timeout = sources, timeout
        self._entry = Command.STEP if entry == "step" else Command.SAFE_POLICY
        self._real = np.dtype(sources.precision).newbyteorder("<")
        self._budget: int | None = None
        self._history: list[tuple[Command, bytes]] = []  # all that set the workspace's state
        self.unit: str | None = self._handshake()
        self._scale: float | None = None  # ticks per instruction
        if build is not None:
            self._scale = BOARDS[build.board].emulator.ticks_per_instruction
            self.unit = "instructions" if self._scale else None
        self.reset()
        self._overhead = min(self._outcome(self._ask(Command.IDLE))[0] for _ in range(3))

    def reset(self) -> None:
        """Call NAME_init. A budget that was set stays set."""
        self._history, self.work, self.start_work = [], [], None
        self._change(Command.INIT)
        if self._budget is not None:
            self.set_budget(self._budget)

    def start(self, x: Array, u: Array | None = None) -> Status | None:
        """Call NAME_start, or return None if the library has none.

        Without u, the input that is acting is the operating point's.
        """
        if "start" not in self._sources.functions:
            return None
        rest = self._sources.u_op or np.zeros(self._sources.d)
        acting = self._packed("u", rest if u is None else u, self._sources.d)
        reply = self._change(Command.START, self._packed("x", x, self._sources.n) + acting)
        ticks, _, status = self._outcome(reply)
        self.start_work = self._work(ticks)
        return status

    def step(self, x: Array) -> tuple[Array, Status]:
        return self._call(self._entry, x)

    def safe_policy(self, x: Array) -> tuple[Array, Status]:
        return self._call(Command.SAFE_POLICY, x)

    def set_target(self, r: Array) -> None:
        self._change(Command.SET_TARGET, self._packed("r", r, self._sources.size("NR")))

    def set_budget(self, budget: int) -> None:
        if not isinstance(budget, int | np.integer) or not 0 <= budget < 2**32:
            raise InputError(f"budget: {budget!r} is not a whole number from 0 to {2**32 - 1}.")
        self._budget = int(budget)
        self._change(Command.BUDGET, struct.pack("<I", budget))

    def stack_used(self) -> int | None:
        """The whole firmware's deepest stack since it booted, in bytes, if the port paints it."""
        used, free = struct.unpack("<II", self._ask(Command.STACK))
        if used and not free:
            raise CheckError(
                f"the stack overflowed its {used:,} B. Generate a smaller library (--columns, "
                "--policy safe), or choose a board with more RAM."
            )
        return int(used) or None

    def _call(self, command: Command, x: Array) -> tuple[Array, Status]:
        reply = self._change(command, self._packed("x", x, self._sources.readings))
        ticks, u, status = self._outcome(reply)
        self.work.append(self._work(ticks))
        return u, status

    def _packed(self, field: str, values: ArrayLike, count: int) -> bytes:
        with np.errstate(over="ignore"):  # beyond the target's range is infinite there
            reals = np.asarray(values, dtype=self._real)
        if reals.shape != (count,):
            raise InputError(f"{field}: expected {count} numbers, not shape {reals.shape}.")
        return reals.tobytes()

    def _work(self, ticks: int) -> int | None:
        if self._scale:
            count = round(ticks / self._scale) - round(self._overhead / self._scale)
            return count + _IDLE_INSTRUCTIONS
        return max(ticks - self._overhead, 0) if self.unit else None

    def _outcome(self, reply: bytes) -> tuple[int, Array, Status]:
        try:
            ticks, u, status = struct.unpack(f"<Q{self._sources.d * self._real.itemsize}sb", reply)
            return ticks, np.frombuffer(u, self._real).astype(float), Status(status)
        except (struct.error, ValueError) as error:
            raise CheckError(f"the target's reply makes no sense ({error}). {_REFLASH}") from error

    def _change(self, command: Command, payload: bytes = b"") -> bytes:
        reply = self._ask(command, payload)
        self._history.append((command, payload))
        return reply

    def _ask(self, command: Command, payload: bytes = b"") -> bytes:
        """The controller is deterministic, so replaying its calls undoes a restart exactly."""
        for attempt in range(_RESTARTS_IN_A_CALL + 1):
            try:
                if attempt:
                    self.restarts += 1
                    self._handshake()
                    for earlier in self._history:
                        self.link.request(*earlier, self._timeout)
                return self.link.request(command, payload, self._timeout)
            except RestartedError:
                continue
        raise CheckError(
            f"the target keeps restarting, at call {len(self.work) + 1} of this run. Look for a "
            "watchdog, a weak supply, a stack overflow or a fault in the firmware."
        )

    def _handshake(self) -> str:
        """Make sure that the firmware holds this very library, and return its clock's unit."""
        timeout = self._timeout if self.build else min(self._timeout, _PROMPT)
        reply = self.link.request(Command.HELLO, b"", timeout)
        if len(reply) != _IDENTITY.size or reply[5] != PROTOCOL or reply[0] >= len(_UNITS):
            raise CheckError(f"the firmware is of another version of lmpcgen. {_REFLASH}")
        unit, fingerprint, _, real_size, table = _IDENTITY.unpack(reply)
        theirs, ours = table.rstrip(b"\0").decode(errors="replace"), self._sources.table_hash
        if theirs != ours:
            raise CheckError(f"wrong firmware: it holds table {theirs}, not {ours}. {_REFLASH}")
        if fingerprint != self._sources.fingerprint:
            raise CheckError(
                "wrong firmware: it holds this table, but was built from other sources (another "
                f"back end, policy or precision, or an edited file). {_REFLASH}"
            )
        if real_size != self._real.itemsize:
            raise CheckError(
                f"the target's numbers have {8 * real_size} bits, so it cannot run a "
                f"{self._sources.precision} library. Generate one with --precision float32."
            )
        return str(_UNITS[unit])


@contextmanager
def connect(
    sources: Sources, build: BuildResult, *, entry: Entry = "step", timeout: float = _PATIENT
) -> Iterator[Target]:
    """Emulate a built image."""
    if build.image is None:
        raise CheckError(build.summary())
    emulator = BOARDS[build.board].emulator
    with emulate(emulator, build.image) as line:
        yield Target(line, sources, entry=entry, timeout=timeout, build=build)


@contextmanager
def open_target(
    library: Library | PathLike,
    board: str | None = None,
    *,
    port: str | None = None,
    baud: int = BAUD,
    entry: Entry = "step",
    timeout: float | None = None,
) -> Iterator[Target]:
    """The library on an emulated board, built first if need be; or on whatever is at `port`.

    `timeout` is the time in seconds after which a request has failed.
    """
    library = open_library(library)
    if table_hash(library.table) != library.table_hash:
        raise CheckError(
            f"{library.path / 'table.npz'} is not the table that this library was generated "
            "from. Run `lmpcgen generate` again."
        )
    chosen, sources = find_board(board or default_board(library)), Sources.of(library)
    if timeout is None:
        timeout = _PATIENT if port is None or library.backend == "cvxpygen" else _PROMPT
    with ExitStack() as stack:
        if port is not None:
            line = stack.enter_context(open_line(port, baud))
            yield Target(line, sources, entry=entry, timeout=timeout)
        elif isinstance(chosen, Board):
            build = build_firmware(library, chosen.name)
            yield stack.enter_context(connect(sources, build, entry=entry, timeout=timeout))
        else:
            raise InputError(
                f"port: {chosen.name} has no emulator. Flash it with `lmpcgen build --upload` and "
                f"add --port PORT, or choose one of {', '.join(BOARDS)}."
            )
