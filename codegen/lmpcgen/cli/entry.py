"""Running a command: what reaches stdout and stderr, and the exit code."""

import contextlib
import io
import json
import math
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from typing import Any

from lmpcgen.cli.arguments import build_parser
from lmpcgen.cli.commands import Outcome
from lmpcgen.errors import InputError, LmpcgenError
from lmpcgen.support.toml import comment

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit code."""
    words = list(sys.argv[1:] if argv is None else argv)
    _prepare_process()
    try:
        options = build_parser().parse_args(words)
        with _stdout_to_stderr(), _interrupt_on_termination():
            outcome: Outcome = options.call(options)
    except SystemExit as done:  # --help and --version
        return int(done.code or 0)
    except (Exception, KeyboardInterrupt) as error:
        if os.environ.get("LMPCGEN_DEBUG"):
            raise
        code, message = _explain(error, words)
        wipe = "\r\x1b[K" if sys.stderr.isatty() else ""  # a progress bar may be on this line
        print(f"{wipe}lmpcgen: {message}", file=sys.stderr)
        if "--json" in words:
            _print_json(
                {"passed": False, "exit_code": code, "error": message.removeprefix("error: ")}
            )
        return code
    if options.json:
        verdict = {"passed": outcome.code == 0, "exit_code": outcome.code, "next": outcome.next}
        _print_json(outcome.facts | verdict)
    else:
        onward = f"Next: {outcome.next}" if outcome.next else ""
        _print(f"{outcome.text.rstrip()}\n{comment(onward) if outcome.toml else onward}".rstrip())
    return outcome.code


def _explain(error: BaseException, words: list[str]) -> tuple[int, str]:
    if isinstance(error, KeyboardInterrupt):
        resumable = words[:1] == ["learn"] and "--log" not in words
        hint = " Add --resume to go on from the last iteration." if resumable else ""
        return _INTERRUPTED, f"interrupted.{hint}"
    if isinstance(error, LmpcgenError):
        return error.exit_code, f"error: {error}"
    if isinstance(error, OSError) and error.filename:
        return InputError.exit_code, f"error: {error.filename}: {error.strerror}. Check the path."
    if isinstance(error, MemoryError):
        remedy = 'Shorten learning.horizon, or set learning.method = "tube".'
        return InputError.exit_code, f"error: out of memory. {remedy}"
    return 1, (
        f"internal error: {type(error).__name__}: {error}. This is a fault in lmpcgen. "
        "Set LMPCGEN_DEBUG=1 for the details to report."
    )


def _prepare_process() -> None:
    # The matrices are small, so BLAS threads only cost time; --jobs is what uses the cores.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")


@contextlib.contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Keep stdout for the result, whatever a library, a solver or a child process prints."""
    sys.stdout.flush()
    original = os.dup(1)
    os.dup2(2, 1)
    try:
        with contextlib.redirect_stdout(sys.stderr):
            yield
    finally:
        sys.stdout.flush()
        os.dup2(original, 1)
        os.close(original)


@contextlib.contextmanager
def _interrupt_on_termination() -> Iterator[None]:
    """Unwind on `kill` as on Ctrl-C, so that emulators and workers are stopped."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


def _print(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:  # as in `lmpcgen doctor | head -1`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _print_json(facts: dict[str, Any]) -> None:
    _print(json.dumps(_strict(facts), indent=1, default=str))


def _strict(value: Any) -> Any:
    """JSON has neither arrays of NumPy's nor inf and nan, which become null."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _strict(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
