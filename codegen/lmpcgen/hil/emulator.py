"""QEMU behind a pseudo-terminal, for as long as this process needs it and no longer."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from lmpcgen.errors import CheckError, MissingToolError
from lmpcgen.hil.link import LinkError
from lmpcgen.support import tools
from lmpcgen.targets.boards import Emulator

# The shell forks a watcher, then becomes QEMU, reading the terminal that it writes to. The watcher
# waits for a line from us. If the pipe closes without one we have died, even by SIGKILL, and it
# kills QEMU.
_WATCHED = 'exec 3<&0; (read -r _ <&3 || kill -9 $$) >/dev/null & exec "$@" <&1 3<&-'


@contextmanager
def emulate(emulator: Emulator, image: Path) -> Iterator[str]:
    """Run an image, and yield the serial port on which it answers."""
    if sys.platform == "win32":
        raise MissingToolError("emulation needs a pseudo-terminal. Use WSL, or a board on --port.")
    import termios
    import tty

    command = [tools.require(emulator.program), "-machine", emulator.machine]
    command += ["-nodefaults", "-display", "none", emulator.load, image.name]
    command += ["-chardev", "stdio,id=hil,signal=off", "-serial", "chardev:hil"]
    if emulator.shift is not None:
        command += ["-icount", f"shift={emulator.shift}"]
    with ExitStack() as stack:
        theirs, ours = os.openpty()
        stack.callback(os.close, ours)
        try:
            tty.setraw(ours)
            modes = termios.tcgetattr(ours)
            modes[1] = 0  # QEMU turns output processing back on, so leave it nothing to do
            termios.tcsetattr(ours, termios.TCSANOW, modes)
            process = subprocess.Popen(
                ["/bin/sh", "-c", _WATCHED, "sh", *command],
                cwd=image.parent,  # QEMU reads a comma in a path as the start of an option
                stdin=subprocess.PIPE,
                stdout=theirs,
                stderr=subprocess.PIPE,
            )
        finally:
            os.close(theirs)
        try:
            yield os.ttyname(ours)
        except (LinkError, ValueError, OSError) as error:
            if not _has_exited(process):
                raise
            said = _stop(process) or f"exit code {process.returncode}"
            raise CheckError(f"{emulator.program} stopped: {said}") from error
        finally:
            _stop(process)


def _has_exited(process: subprocess.Popen[bytes]) -> bool:
    try:
        process.wait(0.2)
    except subprocess.TimeoutExpired:
        return False
    return True


def _stop(process: subprocess.Popen[bytes]) -> str:
    """End QEMU and its watcher, and return what QEMU printed."""
    if process.stderr is None or process.stderr.closed:
        return ""
    process.kill()
    return process.communicate(b"\n")[1].decode(errors="replace").strip()[-1000:]
