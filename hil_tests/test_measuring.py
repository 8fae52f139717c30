"""The instruction counts and stack depths that the firmware reports, against known ones."""

import numpy as np
import pytest

from lmpcgen import CheckError
from lmpcgen.hil.target import connect
from lmpcgen.targets.boards import BOARDS

COUNTING = [name for name, board in BOARDS.items() if board.emulator.ticks_per_instruction]


@pytest.mark.parametrize("board", COUNTING)
def test_instruction_counts_are_exact(probe, board):
    with connect(*probe(board)) as target:
        for turns in (1, 2, 3, 77, 12345, 3_000_000):
            target.set_budget(turns)
            target.safe_policy(np.zeros(2))
            assert target.work[-1] == 2 * turns + 2
        assert target.unit == "instructions"


def test_a_count_may_outlast_the_32_bit_timer(probe):
    turns = 700_000_000  # at 3.2 ticks an instruction
    with connect(*probe("mps2-an386")) as target:
        target.set_budget(turns)
        target.safe_policy(np.zeros(2))
        assert target.work == [2 * turns + 2]


@pytest.mark.parametrize("board", BOARDS)
def test_the_stack_is_measured(probe, board):
    with connect(*probe(board)) as target:
        target.step(np.array([0.0, 1000.0]))
        shallow = target.stack_used()
        target.step(np.array([0.0, 3000.0]))
        assert 1000 < shallow < 1250
        assert target.stack_used() - shallow == pytest.approx(2000, abs=4)


def test_a_board_without_a_clock_reports_no_work(probe):
    with connect(*probe("mega2560")) as target:
        u, _ = target.step(np.array([1.5, 0.0]))
        assert (list(u), target.unit, target.work) == ([1.5, 1.0], None, [None])


@pytest.mark.parametrize("board", ["stm32f405", "cortex-m0", "rv32"])
def test_a_fault_is_reported(probe, board):
    with connect(*probe(board)) as target, pytest.raises(CheckError, match="keeps restarting"):
        target.step(np.array([0.0, -1.0]))
