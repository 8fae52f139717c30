"""Run as a script: runs its arguments as a command, until standard input speaks or closes.

The pipe closes however its owner dies, on every system, so no emulator is left running.
"""

import os
import signal
import subprocess
import sys
import threading


def main() -> int:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches the owner too
    process = subprocess.Popen(sys.argv[1:], stdin=subprocess.DEVNULL, close_fds=False)

    def end_with_the_owner() -> None:
        os.read(0, 1)
        process.kill()

    threading.Thread(target=end_with_the_owner, daemon=True).start()
    return process.wait()


if __name__ == "__main__":
    sys.exit(main())
