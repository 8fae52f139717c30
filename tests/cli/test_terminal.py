"""What the command shows, and what it loads to show it."""

import io
import json
import subprocess
import sys
import time

import pytest

import lmpcgen
from example_fixtures import EXAMPLES
from lmpcgen.support.progress import track


def python(*words, **options):
    command = [sys.executable, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def test_help_loads_nothing_heavy():
    done = python("-X", "importtime", "-m", "lmpcgen", "--help")
    assert "fit-disturbance" in done.stdout
    loaded = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert "lmpcgen.cli" in loaded
    assert not loaded & {"numpy", "scipy", "cvxpy", "matplotlib", "jinja2"}


def test_a_pipe_gets_the_result_and_no_progress(tmp_path):
    done = python("-m", "lmpcgen", "learn", EXAMPLES / "paper_task.toml", cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert done.stdout.splitlines()[-1].startswith("Next: lmpcgen generate ")


@pytest.mark.parametrize("terminal", [True, False])
def test_slow_work_gets_a_bar_on_a_terminal_only(monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    for _ in track(range(2), "learning"):
        time.sleep(0.3)
    assert ("learning" in screen.getvalue()) == terminal


def test_json_stays_clean_whatever_a_library_prints(cli, monkeypatch):
    real = lmpcgen.write_example

    def noisy(*arguments):
        print("from Python")
        subprocess.run([sys.executable, "-c", "print('from a child')"], check=True)
        return real(*arguments)

    monkeypatch.setattr(lmpcgen, "write_example", noisy, raising=False)
    done = cli("--json", "init")
    assert json.loads(done.out)["path"] == "problem.toml"
    assert "from Python" in done.err and "from a child" in done.err


def test_init_lists_the_examples_and_replaces_nothing(cli, tmp_path):
    listing = cli("init", "--list").out
    assert all(path.stem in listing for path in EXAMPLES.glob("*.toml"))
    assert not list(tmp_path.iterdir())
    assert "quadrotor" in cli("init").out
    assert cli("init", "mayne").out.splitlines()[-1] == "Next: lmpcgen run mayne.toml"
    (tmp_path / "mayne.toml").write_text("# mine")
    assert cli("init", "mayne").code == 2
    assert (tmp_path / "mayne.toml").read_text() == "# mine"


def test_the_manual_lists_every_command_and_option():
    from lmpcgen.cli.arguments import build_parser

    page = (EXAMPLES.parent / "docs" / "commands.md").read_text("utf-8")
    for name, command in build_parser()._actions[-1].choices.items():
        section = page.partition(f"## `lmpcgen {name}")[2].partition("\n## ")[0]
        options = {action.option_strings[0] for action in command._actions if action.option_strings}
        assert section, name
        assert not {option for option in options - {"-h", "--json"} if option not in section}, name
