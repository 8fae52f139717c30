"""`lmpcgen run`, with every tool, with some missing, and with a stage that fails."""

import pytest

import lmpcgen
from lmpcgen.pipeline import run as pipeline
from lmpcgen.support import tools
from lmpcgen.support.files import shipped

SCALAR = shipped("examples") / "scalar.toml"


@pytest.fixture
def only(monkeypatch):
    """only("cc") hides every other outside tool."""
    find = tools.find

    def keep(*names):
        monkeypatch.setattr(tools, "find", lambda name: find(name) if name in names else None)

    return keep


def test_both_back_ends_go_from_the_file_to_the_emulator(cli, tmp_path):
    done = cli("run", SCALAR, "-o", "my runs/é", "--json", "--jobs", 2)
    assert (done.code, done.json["headline"]) == (0, "Every check passed.")
    native, cvxpygen = (done.json["backends"][name] for name in ("native", "cvxpygen"))
    assert (native["hil"]["board"], cvxpygen["hil"]["board"]) == ("stm32f405", "cortex-m7")
    assert native["campaign"]["steps"] == cvxpygen["campaign"]["steps"] > 100
    page = (tmp_path / done.json["report"]).read_text(encoding="utf-8")
    for facts in (native, cvxpygen):
        assert all(facts[stage]["passed"] for stage in ("certify", "check", "build", "hil"))
        assert f"{facts['hil']['work']['worst']:,} instructions" in page
        assert f">{facts['campaign']['mean_cost']:.6g}<" in page
    assert cli("report", "my runs/é", "-o", "again.html").code == 0
    assert (tmp_path / "again.html").read_text(encoding="utf-8") == page


def test_with_a_c_compiler_alone_it_checks_and_names_the_rest(cli, only):
    only("cc")
    done = cli("run", SCALAR, "-o", "out", "--jobs", 1)
    rows = {line.split()[0]: line.split()[1:] for line in done.out.splitlines() if line}
    assert done.code == 3
    assert (rows["Certificate"], rows["Cross-check"]) == (["proved"] * 2, ["passed"] * 2)
    assert rows["HIL"] == ["not", "run"] * 2
    (remedy,) = (line for line in done.out.splitlines() if "install" in line)
    assert "arm-none-eabi" in remedy and "qemu" in remedy
    assert rows["Next:"] == ["lmpcgen", "doctor"]


def test_with_no_tool_it_still_writes_a_certified_library(only, tmp_path):
    only()
    result = lmpcgen.run(SCALAR, tmp_path, jobs=1)
    assert (result.exit_code, list(result.libraries)) == (3, ["native"])
    assert result.libraries["native"].results()["certify"]["passed"]
    assert "an outside tool is missing" in result.report.read_text(encoding="utf-8")


def test_a_failure_counts_before_a_missing_tool_and_stays_in_the_report(
    only, monkeypatch, tmp_path
):
    def broken(_):
        raise lmpcgen.CheckError("the disk is full")

    only()
    monkeypatch.setattr(pipeline, "check", broken)
    result = lmpcgen.run(SCALAR, tmp_path, jobs=1)
    assert (result.exit_code, result.passed) == (1, False)
    for text in (result.summary(), lmpcgen.write_report(tmp_path).read_text(encoding="utf-8")):
        assert "native, check: The disk is full" in text
        assert "FAILED: native check." in text


def test_an_output_that_is_a_file_is_left_alone(cli, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    done = cli("run", SCALAR, "-o", "notes.txt")
    assert (done.code, (tmp_path / "notes.txt").read_text()) == (2, "mine")
    assert "is a file" in done.err
