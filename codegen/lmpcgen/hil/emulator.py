"""QEMU behind a socket, for as long as this process needs it and no longer."""

import select
import socket
import subprocess
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from lmpcgen.errors import CheckError
from lmpcgen.hil.link import POLL, Line, LinkError
from lmpcgen.support import tools
from lmpcgen.support.systems import is_windows
from lmpcgen.targets.boards import Emulator

_KEEPER = Path(__file__).with_name("keeper.py")
_STARTS_WITHIN = 60.0  # seconds; a virus scanner may read all of QEMU first


class _SocketLine:
    in_waiting = 4096  # a socket gives what it has, so ask for plenty

    def __init__(self, connection: socket.socket) -> None:
        self._connection = connection
        connection.setblocking(False)

    def read(self, size: int) -> bytes:
        if not select.select([self._connection], [], [], POLL)[0]:
            return b""
        if data := self._connection.recv(size):
            return data
        raise ConnectionError("the emulator closed it")

    def write(self, data: bytes) -> int:
        try:
            return self._connection.send(data)
        except BlockingIOError:  # the target has stopped reading
            return 0


@contextmanager
def emulate(emulator: Emulator, image: Path) -> Iterator[Line]:
    """Run an image, and yield its serial line."""
    connect = _over_loopback if is_windows() else _over_a_pair
    with connect(emulator, image) as connection:
        yield _SocketLine(connection)


@contextmanager
def _over_a_pair(emulator: Emulator, image: Path) -> Iterator[socket.socket]:
    """Needs no network interface at all."""
    ours, theirs = socket.socketpair()
    number = theirs.fileno()
    with ours, theirs, running(emulator, image, f"socket,fd={number}", [number]):
        theirs.close()
        yield ours


@contextmanager
def _over_loopback(emulator: Emulator, image: Path) -> Iterator[socket.socket]:
    """On Windows QEMU cannot inherit a socket, and drops carriage returns from a pipe."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        device = f"socket,host=127.0.0.1,port={server.getsockname()[1]},nodelay=on"
        with running(emulator, image, device) as process:
            deadline = time.monotonic() + _STARTS_WITHIN
            while not select.select([server], [], [], POLL)[0]:
                if process.poll() is not None or time.monotonic() > deadline:
                    raise LinkError(f"{emulator.program} did not connect. Does a firewall stop it?")
            with server.accept()[0] as connection:
                server.close()
                connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                yield connection


@contextmanager
def running(
    emulator: Emulator, image: Path, device: str, inherited: Sequence[int] = ()
) -> Iterator[subprocess.Popen[bytes]]:
    """QEMU with its serial port on `device`, which is written as for its -chardev."""
    command = [tools.require(emulator.program), "-machine", emulator.machine]
    command += ["-nodefaults", "-display", "none", emulator.load, image.name]
    command += ["-chardev", f"{device},id=hil", "-serial", "chardev:hil"]
    if emulator.shift is not None:
        command += ["-icount", f"shift={emulator.shift}"]
    process = subprocess.Popen(
        [sys.executable, "-I", "-S", str(_KEEPER), *command],
        cwd=image.parent,  # QEMU reads a comma in a path as the start of an option
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        pass_fds=inherited,
    )
    try:
        yield process
    except LinkError as error:
        if not _has_exited(process):
            raise
        said = _stop(process) or f"exit code {process.returncode}"
        raise CheckError(f"{emulator.program} stopped: {said}") from error
    finally:
        _stop(process)


def _has_exited(process: subprocess.Popen[bytes]) -> bool:
    try:
        process.wait(1)
    except subprocess.TimeoutExpired:
        return False
    return True


def _stop(process: subprocess.Popen[bytes]) -> str:
    """Have the keeper end QEMU, and return what QEMU printed."""
    if process.stdout is None or process.stdout.closed:
        return ""
    return process.communicate(b"\n")[0].decode(errors="replace").strip()[-1000:]
