"""Every command: its JSON, its exit codes, and the next command that it offers."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import lmpcgen
from example_fixtures import EXAMPLES

ON_A_FOLDER = ["check", "certify", "build", "hil", "report"]


def refused(cli, *words, code=2):
    done = cli(*words, "--json")
    assert (done.code, done.json["exit_code"], done.json["passed"]) == (code, code, False)
    assert done.err == f"lmpcgen: error: {done.json['error']}\n"
    return done.err


def test_following_each_next_command_leads_from_a_problem_to_the_report(cli, tmp_path, monkeypatch):
    """In a folder whose name is hard on shells, ini files and compilers."""
    home = tmp_path / "mön projet; #1 $HOME 100%"
    assert cli("init", "scalar", "-o", home / "my plant.toml").code == 0
    monkeypatch.chdir(home)
    words, visited = ["lmpcgen", "learn", "my plant.toml", "-o", "new/my table.npz"], []
    while words[0] == "lmpcgen":
        done = cli(*words[1:], "--json")
        assert (done.code, done.json["passed"]) == (0, True), done.out[:2000]
        visited.append(words[1])
        words = shlex.split(done.json["next"])
    assert visited == ["learn", "generate", *ON_A_FOLDER]
    assert Path(done.json["path"]).read_text("utf-8").lower().startswith("<!doctype html")
    (logs,) = Path("generated/scalar/logs").iterdir()
    assert cli("learn", "--from", "new/my table.npz", "--log", logs).code == 0


@pytest.mark.parametrize("command", ["run", "learn", "fit-disturbance", "generate", *ON_A_FOLDER])
@pytest.mark.parametrize("given", ["missing", "folder", "noise"])
def test_a_wrong_path_gets_exit_code_2_and_writes_nothing(cli, tmp_path, command, given):
    (tmp_path / "folder").mkdir()
    (tmp_path / "noise").write_bytes(bytes(range(256)))
    assert given in refused(cli, command, given)
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["folder", "noise"]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "required: COMMAND"),
        ("lern p.toml", "Did you mean 'learn'"),
        ("init maine", "Did you mean 'mayne'"),
        ("learn", "give PROBLEM.toml"),
        ("learn t.npz", "a table or another archive"),
        ("learn p.toml -o p.toml", "is not a table"),
        ("learn p.toml -o p.toml/t.npz", "cannot write"),
        ("learn p.toml --jobs 0", "--jobs"),
        ("learn p.toml --reusme", "Did you mean '--resume'"),
        ("fit-disturbance p.toml", "no log was given"),
        ("generate p.toml", "not an lmpcgen table"),
        ("generate t.npz --backend nativ", "Did you mean 'native'"),
        ("generate t.npz --columns -3", "--columns"),
        ("generate t.npz --flash-budget big", "32K"),
        ("generate t.npz --name 'a*/b'", '--name.*Use "a_b"'),
        ("generate t.npz -o ''", "path is empty"),
        ("generate t.npz -o p.toml", "is a file"),
    ],
)
def test_a_mistake_on_the_command_line_is_named(cli, learned, tmp_path, line, message):
    shutil.copy(EXAMPLES / "scalar.toml", tmp_path / "p.toml")
    lmpcgen.save_table(learned("scalar"), tmp_path / "t.npz")
    assert re.search(message, refused(cli, *shlex.split(line)))
    assert sorted(path.name for path in tmp_path.iterdir()) == ["p.toml", "t.npz"]
    assert Path("p.toml").read_bytes() == (EXAMPLES / "scalar.toml").read_bytes()


@pytest.mark.parametrize("command", ["learn", "run"])
def test_a_problem_with_no_solution_gets_exit_code_2(cli, tmp_path, command):
    (tmp_path / "p.toml").write_text("[system]\nA = 2\nB = 0\n[input]\nlower = -1\nupper = 1")
    assert "stabilis" in refused(cli, command, "p.toml")


@pytest.mark.parametrize("command", ["check", "certify"])
def test_a_failed_check_gets_exit_code_1(cli, generated, tmp_path, command):
    folder = shutil.copytree(generated("scalar").path, tmp_path / "library")
    tables = folder / "src" / "scalar_tables.h"
    tables.write_text(re.sub(r"(gain_K\[[^{]*\{\s*)-", r"\1", tables.read_text()))
    done = cli(command, folder, "--json")
    assert (done.code, done.json["passed"], done.json.get("next")) == (1, False, None)


@pytest.mark.parametrize("command", ["doctor", "check", "build", "hil"])
def test_a_missing_tool_gets_exit_code_3(cli, learned, tmp_path, monkeypatch, command):
    library = lmpcgen.generate(learned("scalar"), tmp_path / "c", name=f"for_{command}")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    done = cli(command, *([] if command == "doctor" else [library.path]), "--json")
    assert (done.code, done.json["passed"]) == (3, False)
    assert "install" in done.out


@pytest.mark.parametrize(
    ("error", "code", "message"),
    [
        (KeyboardInterrupt(), 130, "--resume"),
        (MemoryError(), 2, "learning.horizon"),
        (ZeroDivisionError("oops"), 1, "a fault in lmpcgen"),
    ],
)
def test_nothing_ends_in_a_traceback(cli, monkeypatch, error, code, message):
    def failing(*_, **__):
        raise error

    monkeypatch.delenv("LMPCGEN_DEBUG", raising=False)
    monkeypatch.setattr(lmpcgen, "learn", failing, raising=False)
    done = cli("learn", EXAMPLES / "scalar.toml", "--json")
    assert done.code == done.json["exit_code"] == code
    assert message in done.err


def test_a_learn_cut_short_keeps_the_finished_table_and_marks_its_own(cli, tmp_path, monkeypatch):
    from lmpcgen.table.progress import Progress

    def save_and_die(self, table, save=Progress.save):
        save(self, table)
        raise KeyboardInterrupt

    assert cli("learn", EXAMPLES / "scalar.toml", "-o", "t.npz").code == 0
    finished = (tmp_path / "t.npz").read_bytes()
    monkeypatch.delenv("LMPCGEN_DEBUG", raising=False)
    monkeypatch.setattr(Progress, "save", save_and_die)
    assert cli("learn", EXAMPLES / "scalar.toml", "-o", "t.npz").code == 130
    assert (tmp_path / "t.npz").read_bytes() == finished
    assert "UNFINISHED" not in cli("generate", "t.npz", "-o", "whole").out
    assert "UNFINISHED" in cli("generate", "t.unfinished.npz", "-o", "part").out
    assert "UNFINISHED" in cli("certify", "part").out
