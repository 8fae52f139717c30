"""Tests that run firmware: on emulators, or with --port on a real board.

    pytest hil_tests --port /dev/ttyACM0 --board nucleo_f446re --upload --junitxml bench.xml

With --port only the tests of the `bench` fixture run, as the others need an emulator.
"""

import functools
from dataclasses import dataclass
from pathlib import Path

import pytest

import lmpcgen
from lmpcgen.hil.target import BAUD, open_target
from lmpcgen.targets.boards import default_board, find_board
from lmpcgen.targets.build import build_sources
from lmpcgen.targets.project import Sources

HERE = Path(__file__).parent


def pytest_addoption(parser):
    group = parser.getgroup("lmpcgen", "the HIL bench")
    group.addoption("--port", help="serial port of a real board (default: an emulator)")
    group.addoption("--board", help="as for `lmpcgen build` (default: stm32f405)")
    group.addoption("--baud", type=int, default=BAUD)
    group.addoption("--library", help="a generated folder (default: the paper's problem)")
    group.addoption("--upload", action="store_true", help="flash the board first")


def pytest_collection_modifyitems(config, items):
    if config.getoption("port", None):
        emulated = [i for i in items if HERE in i.path.parents and "bench" not in i.fixturenames]
        config.hook.pytest_deselected(items=emulated)
        items[:] = [item for item in items if item not in emulated]


@dataclass(frozen=True)
class Bench:
    """The library under test, and where it runs."""

    library: lmpcgen.Library
    board: str
    link: dict

    def open(self, **options):
        return open_target(self.library, self.board, **self.link, **options)

    def run(self, **options):
        return lmpcgen.run_hil(self.library, self.board, **self.link, **options)


@pytest.fixture(scope="session")
def bench(pytestconfig, generated):
    option = functools.partial(pytestconfig.getoption, default=None)
    board = option("board") and find_board(option("board")).name
    if option("library"):
        library = lmpcgen.open_library(option("library"))
    elif board == "mega2560":  # its tables are in its 8 KB of RAM
        library = generated("paper_enlarge", columns=64, policy="safe")
    else:
        library = generated("paper_enlarge", columns=128)
    board = board or default_board(library)
    if option("upload"):
        built = lmpcgen.build_firmware(library, board, upload=True, port=option("port"))
        assert built.uploaded, built.summary()
    return Bench(library, board, {"port": option("port"), "baud": option("baud") or BAUD})


@pytest.fixture(scope="session")
def probe(tmp_path_factory):
    """probe(board) is the sources and the build of probe/, a library of known work and stack."""
    sources = Sources(HERE / "probe", "probe", 2, 2, "float32", "0123456789abcdef")

    @functools.cache
    def built(board):
        return sources, build_sources(sources, board, tmp_path_factory.mktemp(board))

    return built
