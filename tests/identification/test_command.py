"""From a file to a controller for the true plant."""

import numpy as np
import pytest

import lmpcgen
from identification.rigs import RIGS

OVEN = RIGS["oven"]
COLUMNS = ("--inputs", "heater", "--outputs", "Temperature (degC)")


@pytest.fixture
def log(tmp_path):
    y, u = OVEN.log()
    rows = np.c_[1000 * np.arange(len(y)), u, y]
    header = "time (ms);Heater (%);Temperature (degC)"
    np.savetxt(tmp_path / "oven.csv", rows, "%.2f", ";", header=header, comments="")
    return tmp_path / "oven.csv"


def test_the_file_loads_with_the_logs_names_and_has_a_picture(cli, log, tmp_path):
    done = cli("identify", log, *COLUMNS, "-o", "oven.toml")
    assert done.code == 0
    assert "an input from column 2 ('Heater (%)')" in done.out
    problem = lmpcgen.load_problem("oven.toml")
    assert [(s.name, s.unit) for s in problem.states] == [("Temperature", "degC")]
    assert (problem.name, problem.dt) == ("oven", 1)
    assert (tmp_path / "oven-fit.png").read_bytes().startswith(b"\x89PNG")
    assert cli("identify", log, "--inputs", "2", "--outputs", "3", "--json").json["delay"] == 4


def test_only_an_unedited_file_is_replaced(cli, log, tmp_path):
    file = tmp_path / "problem.toml"
    for _ in range(2):
        cli("identify", log, *COLUMNS, "--order", "1", "--delay", "4")
    assert not list(tmp_path.glob("*.orig"))
    file.write_text(edited := file.read_text().replace("REVIEW", "reviewed"))
    cli("identify", log, *COLUMNS, "--order", "1", "--delay", "4")
    assert (tmp_path / "problem.toml.orig").read_text() == edited
    assert "no problem file" in cli("identify", log, *COLUMNS, "-o", log).err


@pytest.mark.parametrize(
    ("inputs", "outputs", "message"),
    [
        ("pwm", "3", "no 'pwm'. Its titles are 'time (ms)', 'Heater (%)'"),
        ("1", "2", "looks like the clock"),
        ("0", "2", "numbers from 1"),
        ("2", "heater", "named as two signals"),
    ],
)
def test_a_wrong_column_is_named(cli, log, inputs, outputs, message):
    done = cli("identify", log, "--inputs", inputs, "--outputs", outputs)
    assert done.code == 2
    assert message in done.err


@pytest.mark.parametrize("name", RIGS)
def test_the_controller_keeps_the_true_plant_within_its_limits(name, tmp_path):
    """From where the log began: to the goal, then to set-points out of reach."""
    rig = RIGS[name]
    problem, p = (
        lmpcgen.identify((*rig.log(), rig.period * np.arange(rig.samples))).problem,
        len(rig.C),
    )
    host = lmpcgen.HostController(lmpcgen.generate(lmpcgen.learn(problem, jobs=1), tmp_path))
    lower, upper = (side[:p] for side in problem.X.bounds())
    goal, statuses, ends = problem.x_op[:p], [], []
    rig.start(seed=1)
    for target in (goal, 2 * upper - lower, 2 * lower - upper):
        host.set_target(target)
        for _ in range(round(600 * rig.period / problem.dt)):
            u, status = host.step(rig.measure())
            statuses.append(status)
            for _ in range(round(problem.dt / rig.period)):
                rig.apply(u)
                assert (lower <= rig.output).all() and (rig.output <= upper).all()
        ends.append((rig.output - goal) / (upper - lower))
    assert min(statuses) >= 0
    assert np.abs(ends[0]).max() < 0.02
    assert (ends[1] - ends[2]).max() > 0.35
