"""The commands, flags and exit codes of release 0.1."""

import re
import shlex
import shutil

import pytest

from released.files import METHODS, STORED

FLAGS = {
    "run": "-o --jobs",
    "init": "-o --list",
    "learn": "-o --resume --from --log --engine --jobs",
    "fit-disturbance": "--log --factor",
    "generate": """-o --backend --policy --precision --columns --flash-budget --budget --solver
        --name""",
    "check": "",
    "certify": "",
    "build": "--board --upload --port",
    "hil": "--board --port --baud --runs --steps --seed --budget --timeout",
    "report": "-o",
    "doctor": "",
}
EXAMPLES = """car_following cartpole clqr masses mayne paper_enlarge paper_task quadrotor scalar
    third_order"""
SCRIPT = """
    learn problem.toml --jobs 1 --engine fast
    learn problem.toml --jobs 1 --resume
    learn --from generated/cart.npz --log run.csv -o extended.npz --jobs 1
    fit-disturbance extended.npz run.csv --factor 1.5
    fit-disturbance problem.toml --log run.csv
    generate extended.npz --backend native --columns 90 --budget 200
    certify generated/cart
    generate extended.npz -o small --policy safe --precision float64 --name slide
    check small
"""


@pytest.mark.parametrize("command", FLAGS)
def test_every_flag_is_offered(cli, capfd, command):
    try:
        text = cli(command, "--help").out
    except SystemExit:
        text = capfd.readouterr().out
    assert {"--json", *FLAGS[command].split()} <= set(re.findall(r"(?<![\w-])-[\w-]+", text))


@pytest.mark.parametrize("method", METHODS)
def test_a_script(cli, tmp_path, method):
    text = (STORED / "problem.toml").read_text()
    (tmp_path / "problem.toml").write_text(text.replace('"auto"', f'"{method}"'))
    shutil.copy(STORED / "run.csv", tmp_path)
    for line in SCRIPT.strip().splitlines():
        done = cli(*shlex.split(line), "--json")
        assert (done.code, done.json["exit_code"], done.json["passed"]) == (0, 0, True), done.out
        assert "next" in done.json
    assert (tmp_path / "small" / "src" / "slide.h").exists()


def test_every_example_can_be_had_and_replaces_nothing(cli):
    for name in EXAMPLES.split():
        assert cli("init", name, "-o", f"{name}.toml").code == 0
    assert cli("init", "-o", "scalar.toml").code == 2


def test_the_exit_codes_of_failures(cli, unpacked, monkeypatch):
    def failure(*words):
        done = cli(*words, "--json")
        assert not done.json["passed"] and done.json["exit_code"] == done.code
        return done.code

    assert failure("learn", "missing.toml") == 2
    assert failure("generate", STORED / "run.csv") == 2
    folder = unpacked("vertex")
    (folder / "src" / "cart.c").write_text("")
    assert failure("certify", folder) == 1
    monkeypatch.setenv("CC", "no-such-compiler")
    assert failure("check", unpacked("tube")) == 3
