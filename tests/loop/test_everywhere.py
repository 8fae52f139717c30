"""The certificate, logs, the online learner, the examples and the report know the new signals."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest

import lmpcgen
from crosscheck.damage import copy_of
from lmpcgen.certificate.proof import Files, prove
from lmpcgen.crosscheck.result import Tally
from lmpcgen.support.tools import host_compiler
from loop.plants import CART, PROBLEMS, Rig


def refuted(library, edit):
    """The claims that fail once `edit` has changed the user's problem or the C's constants."""
    files = Files(library.path, library.name, library.precision)
    edit(files.table.problem["wiring"]["given"], files.constants._values)
    return {claim.name for claim in prove(files, files.stored_witness()) if not claim.holds}


def scale(values, factor, at=0):
    values[at] *= factor


@pytest.mark.parametrize(
    ("name", "edit", "claim"),
    [
        ("stage", lambda p, c: scale(p["sensor"]["V"]["upper"], 1.05), "estimate"),
        ("stage", lambda p, c: scale(p["W"]["lower"], 1.05), "reduction"),
        ("stage", lambda p, c: scale(p["X"]["h"], 1 - 1e-5), "reduction"),
        ("stage", lambda p, c: scale(p["rate"], 1 - 1e-5), "rates"),
        ("stage", lambda p, c: scale(p["U"]["h"], 1 - 1e-7), "rates"),
        ("stage", lambda p, c: p["sensor"].update(start_error=[0.01, 0]), "estimate"),
        ("stage", lambda p, c: p.update(delay=2), "reduction"),
        ("stage", lambda p, c: scale(c["observer_L"], 0.5, 1), "estimate"),
        ("stage", lambda p, c: scale(c["predictor"], 1.001), "reduction"),
        ("stage", lambda p, c: scale(c["true_A"], 1.001), "reduction"),
        ("stage", lambda p, c: scale(c["per_plausible"], 1.05), "estimate"),
        ("stage", lambda p, c: scale(c["early_rows"], 1.0001, 2), "reduction"),
        ("stage", lambda p, c: scale(c["true_upper"], 0.99), "rates"),
        ("heater", lambda p, c: scale(c["reading_origin"], 1.0001), "estimate"),
        ("heater", lambda p, c: scale(p["offset"], 1.0001), "reduction"),
        ("tanks", lambda p, c: scale(c["joint_rows"], 1.0001, 2), "rates"),
        ("mayne-vertex", lambda p, c: scale(p["U"]["h"], 0.999), "rates"),
    ],
)
def test_the_certificate_starts_from_the_users_problem(wired, name, edit, claim):
    assert not refuted(wired(name), lambda p, c: None)
    assert claim in refuted(wired(name), edit)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("estimator.h", "loop->pending + DELAY * NU, NU", "loop->pending, NU"),
        ("estimator.h", "if (loop->doubting) {", "if (0) {"),
        ("wiring.h", "if (status == NOT_FINITE) return_to_rest(&ws->loop, u);", ""),
    ],
)
def test_check_finds_a_fault_in_the_layer(wired, tmp_path, monkeypatch, file, old, new):
    library = copy_of(wired("stage"), tmp_path)
    path = library.source_folder / "lmpc" / file
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))
    monkeypatch.setattr("lmpcgen.pipeline.check.check_files", lambda _: Tally("files"))
    failed = [each.name for each in lmpcgen.check(library).findings if each.failures]
    assert failed == ["wiring"]


@pytest.mark.parametrize("name", ["stage", "tanks", "rate-vertex", "target"])
def test_the_example_runs_and_the_c_is_strict(wired, name, tmp_path):
    library, program = wired(name), tmp_path / "loop"
    strict = "-std=c99 -O1 -Wall -Wextra -Wpedantic -Wconversion -Wundef -Wshadow -Werror"
    sources = [library.path / "examples" / "control_loop.c", *library.sources]
    flags = [*strict.split(), "-fsanitize=address,undefined", "-fno-sanitize-recover"]
    command = [*host_compiler(), *flags, "-I", library.source_folder, *sources, "-lm"]
    subprocess.run([*command, "-o", program], check=True)
    assert len(subprocess.run(program, check=True, capture_output=True).stdout.splitlines()) == 30


def test_the_online_learner_and_its_log_speak_of_readings(wired, tmp_path):
    table, problem = wired("stage").table, PROBLEMS["stage"]()
    learner, rig = lmpcgen.OnlineLearner(table), Rig(problem, [0.1, 0.2])
    learner.set_target([-0.05])
    learner.start(rig.x)
    for step in range(60):
        rig.apply(learner.step(rig.read(np.cos(step)))[0], np.sin(step))
    result = learner.close_iteration(rig.read())
    assert result.passed and result.states.shape == (61, 1)
    log = learner.save_log(tmp_path / "run.csv")
    assert log.read_text().startswith("run,step,position,force,status")
    assert lmpcgen.learn_from_logs(table, log).passed
    kicked = result.states + 0.01 * (np.arange(61) > 50)[:, None]
    assert not lmpcgen.learn_from_logs(table, (kicked, result.inputs)).passed


def test_a_fit_of_w_allows_for_the_delay():
    problem, rng = lmpcgen.make_problem(**CART, delay=2), np.random.default_rng(0)
    rig, states = Rig(problem, [0, 0]), []
    for _ in range(50):
        states.append(rig.x)
        rig.apply(rng.uniform(-1, 1, 1), rng.choice([-1, 1], 2))
    fit = lmpcgen.fit_disturbance(problem, (states, rig.inputs[3:]), factor=1)
    assert fit.upper == pytest.approx(0.02, rel=0.01)


def test_learning_goes_on_from_a_wired_table(wired):
    table, problem = wired("rate-tube").table, PROBLEMS["rate-tube"]()
    further = replace(problem, learning=replace(problem.learning, starts=np.array([[-7.0, 0]])))
    assert np.isfinite(lmpcgen.q_function(lmpcgen.learn(further, start_from=table), [-7, 0]))
    with pytest.raises(lmpcgen.InputError, match=r"input\.rate"):
        lmpcgen.learn(replace(problem, rate=np.array([0.2])), start_from=table)


def test_queries_and_the_report_speak_of_the_true_state(wired, tmp_path):
    library = copy_of(wired("stage"), tmp_path)
    edge = lmpcgen.region_of_attraction(library.table, [[1, 0], [0, 1], [-1, -1]])
    assert edge.shape == (3, 2) and 0.19 < edge[:, 0].max() < 0.2
    assert all(lmpcgen.HostController(library).start(0.999 * x) == 0 for x in edge)
    page = lmpcgen.write_report(library).read_text()
    assert "The wired loop" in page and "Rate limits" in page
