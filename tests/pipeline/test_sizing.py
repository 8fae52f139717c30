"""What `run` gives up, and in which order, when a board is small."""

import re
from dataclasses import replace

import pytest

from lmpcgen import generate
from lmpcgen.methods.queries import thin
from lmpcgen.pipeline.sizing import size_library
from lmpcgen.targets.boards import BOARDS


@pytest.fixture
def sized(monkeypatch, tmp_path):
    def on_board(table, **memory):
        monkeypatch.setitem(BOARDS, "stm32f405", replace(BOARDS["stm32f405"], **memory))
        return size_library(table, tmp_path, "native")

    return on_board


def test_little_flash_costs_columns(learned, sized):
    result = sized(thin(learned("paper_enlarge"), 400), flash=40_000)
    assert result.build.flash <= 40_000
    assert (result.library.policy, result.library.table.columns < 400) == ("lmpc", True)
    assert "400 columns does not fit" in result.notes[0]
    assert "cost changes by" in result.library.notes[0]


def test_little_ram_costs_the_optimiser_and_no_column(learned, sized):
    result = sized(learned("scalar"), ram=600)
    assert result.build.passed
    assert result.library.policy == "safe"
    assert result.library.table.columns == learned("scalar").columns
    assert "safe policy alone" in result.notes[0]


def test_a_board_that_holds_nothing_is_a_failed_build(learned, sized):
    result = sized(learned("scalar"), flash=500)
    assert not result.build.passed
    assert "flash" in result.build.shortfall


def test_a_period_that_nothing_fits_names_a_clock_that_works(learned, sized, tmp_path):
    table = learned("scalar")
    table = replace(table, problem=replace(table.problem, dt=1e-7))
    result = sized(table)
    assert (result.library.policy, result.library.clock) == ("lmpc", None)
    clock = float(re.search(r"--clock ([\d.]+)", result.notes[0])[1])
    library = generate(table, tmp_path / "fitted", clock=clock)
    assert library.work.step.at(library.budget) * 1.5 <= 1e-7 * clock * 1e6
