"""The commands and their options. docs/commands.md describes the same."""

import argparse
import difflib
import re
from collections.abc import Callable
from typing import Any, NoReturn

from lmpcgen.cli import commands
from lmpcgen.errors import InputError
from lmpcgen.version import VERSION

_EPILOG = """\
Start with `lmpcgen init`, then `lmpcgen run` on the file that it writes.
Exit codes: 0 success, 1 a check failed or the firmware does not fit, 2 bad input or a problem
with no solution, 3 an outside tool is missing."""
_BOARDS = "stm32f405, cortex-m7, cortex-m0, rv32, mega2560, or a PlatformIO board id"


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when an option is added.
        super().__init__(allow_abbrev=False, **options)

    def error(self, message: str) -> NoReturn:
        words = re.findall(
            r"[\w.-]+", message.partition("invalid choice:")[2].replace("choose from", "")
        )
        if unknown := re.match(r"unrecognized arguments:.*? (--[\w-]+)", message):
            words = [unknown[1], *(option for option in _all_options() if option != unknown[1])]
        guesses = difflib.get_close_matches(words[0], words[1:], 1, 0.7) if words else []
        advice = f"Did you mean {guesses[0]!r}?" if guesses else f"See `{self.prog} --help`."
        raise InputError(f"{message}. {advice}")


def build_parser() -> argparse.ArgumentParser:
    parser = _Parser(
        prog="lmpcgen",
        description="Robust Learning MPC for microcontrollers.",
        epilog=_EPILOG,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"lmpcgen {VERSION}")
    json_help = "print one JSON object on stdout"
    parser.add_argument("--json", action="store_true", help=json_help)
    choices = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, (call, add_options, purpose) in _COMMANDS.items():
        command = choices.add_parser(name, help=purpose, description=purpose)
        add_options(command.add_argument)
        command.add_argument(
            "--json", action="store_true", default=argparse.SUPPRESS, help=json_help
        )
        command.set_defaults(call=call)
    return parser


Add = Callable[..., object]


def _all_options() -> list[str]:
    names = ["--json"]
    for _, add_options, _ in _COMMANDS.values():
        add_options(lambda *flags, **_: names.extend(flags))
    return names


def _whole(least: int, most: int = 2**32 - 1) -> Callable[[str], int]:
    def convert(text: str) -> int:
        if not re.fullmatch("[0-9]{1,20}", text) or not least <= int(text) <= most:
            raise argparse.ArgumentTypeError(f"give a whole number from {least} to {most}")
        return int(text)

    return convert


def _positive(text: str) -> float:
    if (
        not re.fullmatch(r"[0-9]{0,9}\.?[0-9]{1,20}([eE][-+]?[0-9]{1,2})?", text)
        or float(text) == 0
    ):
        raise argparse.ArgumentTypeError("give a number above zero")
    return float(text)


def _size(text: str) -> int:
    match = re.fullmatch(r"([0-9]{1,12}(?:\.[0-9]+)?) ?(?:([km])i?)?b?", text.lower())
    if match is None:
        raise argparse.ArgumentTypeError("give a size such as 32768, 32K or 1M")
    return int(float(match[1]) * {None: 1, "k": 1024, "m": 1024**2}[match[2]])


def _path(text: str) -> str:
    if not text:  # an unset shell variable, which would mean the current folder
        raise argparse.ArgumentTypeError("the path is empty")
    return text


def _output(add: Add, metavar: str, default: str) -> None:
    add("-o", "--output", type=_path, metavar=metavar, help=f"where to write (default: {default})")


def _folder(add: Add) -> None:
    add("folder", type=_path, metavar="DIR", help="a folder that `generate` wrote")


def _jobs(add: Add) -> None:
    add("--jobs", type=_whole(1, 1024), metavar="N", help="worker processes (default: all cores)")


def _logs(add: Add, purpose: str) -> None:
    add("--log", nargs="+", action="extend", default=[], metavar="RUN.csv", help=purpose)


def _run(add: Add) -> None:
    add("problem", metavar="PROBLEM.toml")
    _output(add, "DIR", "generated/NAME")
    _jobs(add)


def _init(add: Add) -> None:
    add("example", nargs="?", metavar="EXAMPLE", help="default: a template that shows every key")
    _output(add, "PROBLEM.toml", "EXAMPLE.toml, or problem.toml; never over another file")
    add("--list", action="store_true", help="list the examples and write nothing")


def _identify(add: Add) -> None:
    add("logs", nargs="+", type=_path, metavar="LOG", help="logs of the plant, or a folder of them")
    columns = "columns by title, or by number from 1, with commas between"
    add("--inputs", required=True, metavar="A,B", help=f"what drives the plant: {columns}")
    add("--outputs", required=True, metavar="C,D", help="what the controller will measure")
    _output(add, "PROBLEM.toml", "problem.toml; an edited file is kept as FILE.orig")
    add("--order", type=_whole(1), metavar="N", help="the number of states (default: chosen)")
    add("--delay", type=_whole(0), metavar="SAMPLES", help="the inputs' delay (default: chosen)")
    add("--dt", type=_positive, metavar="SECONDS", help="the sample time (default: chosen)")


def _learn(add: Add) -> None:
    add("problem", nargs="?", metavar="PROBLEM.toml", help="not needed with --from and --log")
    _output(add, "TABLE.npz", "generated/NAME.npz; with --from and no problem, that table")
    add("--resume", action="store_true", help="go on from the output's last iteration")
    add("--from", dest="start_from", metavar="TABLE.npz", help="extend this table")
    _logs(add, "learn from logged runs; needs --from or a problem")
    add("--engine", choices=["fast", "cvxpy"], help="cvxpy is the slow reference (default: fast)")
    _jobs(add)


def _fit_disturbance(add: Add) -> None:
    add("problem", metavar="PROBLEM.toml", help="the model: a problem file or a table")
    add("logs", nargs="*", metavar="RUN.csv", help="logged runs")
    _logs(add, "the same, as `learn` takes them")
    add("--factor", type=_positive, metavar="F", help="widen what was seen by this (default: 1.25)")


def _generate(add: Add) -> None:
    add("table", metavar="TABLE.npz")
    _output(add, "DIR", "generated/NAME")
    add("--backend", choices=["native", "cvxpygen"], help="default: native")
    add("--policy", choices=["lmpc", "safe"], help="default: lmpc, which includes the safe policy")
    add(
        "--precision",
        choices=["float32", "float64"],
        help="default: float32 for native, float64 for cvxpygen",
    )
    add("--columns", type=_whole(1), metavar="M", help="ship at most M columns (default: all)")
    add("--flash-budget", type=_size, metavar="BYTES", help="ship the largest table that fits: 32K")
    add("--clock", type=_positive, metavar="MHZ", help="make every step fit dt on a Cortex-M4F")
    add("--budget", type=_whole(0), metavar="WORK", help="the optimiser's work limit per step")
    add("--solver", choices=["qoco", "ecos"], help="for the cvxpygen back end; ECOS is GPL-3")
    add("--name", help="the prefix of every C name (default: the problem's)")


def _check(add: Add) -> None:
    _folder(add)


def _board(add: Add) -> None:
    _folder(add)
    add("--board", help=f"{_BOARDS} (default: an emulated one that suits the back end)")


def _build(add: Add) -> None:
    _board(add)
    add("--upload", action="store_true", help="flash the board afterwards")
    add("--port", help="the serial port to upload through (default: found by PlatformIO)")


def _hil(add: Add) -> None:
    _board(add)
    add("--port", help="the serial port of a real board (default: start an emulator)")
    add("--baud", type=_whole(1), help="default: 115200")
    add("--runs", type=_whole(1, 10**6), metavar="N", help="closed loops to run")
    add("--steps", type=_whole(1, 10**6), metavar="N", help="steps in each")
    add("--seed", type=_whole(0), help="of the starts and the disturbances (default: 0)")
    add("--budget", type=_whole(0), metavar="WORK", help="the work limit (default: the library's)")
    add("--timeout", type=_positive, metavar="SECONDS", help="how long to wait for the target")


def _report(add: Add) -> None:
    _folder(add)
    _output(add, "REPORT.html", "DIR/report.html")


_COMMANDS: dict[str, tuple[commands.Command, Callable[[Add], None], str]] = {
    "run": (commands.run, _run, "Do it all: learn, generate, check, build, HIL, summary"),
    "init": (commands.init, _init, "Write a commented problem file, and list the examples"),
    "identify": (commands.identify, _identify, "Write a problem file from a plant's logs"),
    "learn": (commands.learn, _learn, "Learn a table by offline iterations, or from logs"),
    "fit-disturbance": (commands.fit_disturbance, _fit_disturbance, "Estimate W from logs"),
    "generate": (commands.generate, _generate, "Write a table as a C library"),
    "check": (commands.check, _check, "Compile a library and compare it with Python"),
    "certify": (commands.certify, _folder, "Prove the shipped table safe, in exact arithmetic"),
    "build": (commands.build, _build, "Build firmware with PlatformIO; show flash and RAM"),
    "hil": (commands.hil, _hil, "Close the loop with the firmware, emulated or on a board"),
    "report": (commands.report, _report, "Write one self-contained page with plots"),
    "doctor": (commands.doctor, lambda _: None, "Show which outside tools are missing"),
}
