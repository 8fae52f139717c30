"""Generated libraries on every emulated board."""

import shutil

import numpy as np
import pytest

import lmpcgen
from lmpcgen.problem.logs import read_logs


@pytest.mark.parametrize(
    ("board", "options"),
    [
        ("cortex-m0", {"columns": 128}),
        ("cortex-m0", {"columns": 128, "policy": "safe"}),
        ("rv32", {"columns": 128}),
        ("rv32", {"columns": 128, "policy": "safe"}),
        ("mega2560", {"columns": 64, "policy": "safe"}),
    ],
)
def test_the_paper_passes_on_boards_without_an_fpu(generated, board, options):
    library = generated("paper_enlarge", **options)
    build = lmpcgen.build_firmware(library, board)
    assert (build.double_helpers, build.heap, build.stdio) == ((), (), ())
    result = lmpcgen.run_hil(library, board, runs=6, steps=10)
    assert result.passed, result.summary()
    assert result.statuses["OK"] == 60
    assert result.host_deviation == 0
    assert abs(result.python.cost_gap) < 0.01
    assert 0 < result.stack <= build.stack


def test_float64_passes_on_the_cortex_m7(generated):
    library = generated("paper_enlarge", columns=128, precision="float64")
    result = lmpcgen.run_hil(library, "cortex-m7", runs=4, steps=10)
    assert result.passed, result.summary()


def test_inputs_that_are_not_unique_pass(generated):
    result = lmpcgen.run_hil(generated("scalar"))
    assert result.passed, result.summary()


def test_three_states_pass(generated):
    result = lmpcgen.run_hil(generated("third_order", columns=128), "stm32f405", runs=4, steps=8)
    assert result.passed, result.summary()


def test_cvxpygen_passes_on_the_cortex_m7_within_a_megabyte(generated):
    library = generated("paper_enlarge", columns=64, backend="cvxpygen")
    result = lmpcgen.run_hil(library, runs=2, steps=6)
    assert result.passed, result.summary()
    assert (result.board, result.statuses["OK"]) == ("cortex-m7", 12)
    assert result.ram + result.stack < 2**20
    assert lmpcgen.build_firmware(library).heap == ()


def test_firmware_that_does_not_fit_gets_numbers_and_a_remedy(generated):
    library = generated("paper_enlarge", columns=64, backend="cvxpygen")
    result = lmpcgen.build_firmware(library, "stm32f405")
    assert (result.passed, result.image) == (False, None)
    assert f"{result.ram + result.stack - 131072:,} more than there is" in result.summary()
    assert "--backend native" in result.summary()
    assert "cortex-m7" in result.summary()
    with pytest.raises(lmpcgen.CheckError, match="does not fit"):
        lmpcgen.run_hil(library, "stm32f405")


@pytest.mark.parametrize(
    ("change", "failures"),
    [
        ("u[0] = -u[0];", ["constraint violations", "steps without a guarantee"]),
        ("\n#ifdef __arm__\nu[0] *= 0.99f; s = 1;\n#endif\n", ["inputs differ", "statuses differ"]),
    ],
    ids=["everywhere", "on the target"],
)
def test_a_changed_controller_fails(generated, tmp_path, change, failures):
    original = generated("paper_enlarge", columns=128, policy="safe")
    library = lmpcgen.open_library(shutil.copytree(original.path, tmp_path / "library"))
    source = library.source_folder / f"{library.name}.c"
    call = f"{library.name}_step"
    signature = (
        f"{library.name}_status {call}({library.name}_workspace *ws, const float *x, float *u)"
    )
    source.write_text(
        f'#include "{library.name}.h"\n#define {call} unchanged\n{signature};\n'
        f"{source.read_text()}\n#undef {call}\n"
        f"{signature} {{ int s = unchanged(ws, x, u); {change} return s; }}\n"
    )
    result = lmpcgen.run_hil(library, runs=2, steps=10)
    assert not result.passed
    assert all(failure in result.summary() for failure in failures), result.summary()


def test_a_users_own_logs_are_left_alone(learned, tmp_path):
    library = lmpcgen.generate(learned("scalar"), tmp_path)
    logs = lmpcgen.run_hil(library, runs=4, steps=2).logs
    own = ["run-001.csv", "run-003.csv", "run-007.csv"]
    for name in own:
        (logs / name).write_text("mine")
    lmpcgen.run_hil(library, runs=2, steps=2)
    assert {file.name for file in logs.iterdir()} == {"run-000.csv", "run-001-2.csv", *own}
    assert all((logs / name).read_text() == "mine" for name in own)


def test_runs_are_logged_and_recorded(learned, tmp_path):
    """With a path whose characters the build tools could take for their own."""
    folder = tmp_path / "é, 'a' $HOME;" / "b"
    library = lmpcgen.generate(learned("scalar"), folder)
    lmpcgen.run_hil(library, runs=3, steps=4)
    result = lmpcgen.run_hil(folder, runs=2, steps=6, seed=5)
    assert result.passed, result.summary()
    logged = read_logs(sorted(result.logs.iterdir()), library.table.problem)
    assert len(logged) == 2
    assert np.array_equal(logged[1].states, result.runs[1].run.states)
    assert library.results()["hil-stm32f405"]["steps"] == 12
