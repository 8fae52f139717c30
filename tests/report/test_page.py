"""The page: its verdict, its pictures, and the user's text in it."""

import base64
import shutil
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

import lmpcgen
from lmpcgen.problem.model import Signal
from lmpcgen.report.contents import open_contents
from lmpcgen.report.loops import try_out
from lmpcgen.report.verdict import verdict_of


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text(encoding="utf-8").split("<body>")[1])

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for key, value in attributes if key in ("src", "href")]

    def handle_data(self, data):
        self.text += data

    @property
    def pictures(self):
        """The texts in each."""
        encoded = (link.removeprefix("data:image/svg+xml;base64,") for link in self.links)
        trees = (ElementTree.fromstring(base64.b64decode(text)) for text in encoded)
        return [{text.strip() for text in tree.itertext()} for tree in trees]


@pytest.fixture
def library(generated, tmp_path):
    original = generated("scalar", policy="safe")
    return lmpcgen.open_library(shutil.copytree(original.path, tmp_path / "library"))


@pytest.mark.parametrize(
    ("example", "options", "pictures"),
    [("scalar", {}, 7), ("paper_enlarge", {"columns": 64}, 8), ("masses", {}, None)],
)
def test_a_fresh_library_has_every_plot_and_names_the_stages_to_run(
    generated, example, options, pictures, tmp_path
):
    library = generated(example, **options)
    for stale in library.path.glob("results/*-*.json"):
        stale.unlink()
    page = Page(lmpcgen.write_report(library.path, tmp_path / "new folder" / "page.html"))
    assert page.text.index("Not run yet:") < page.text.index("proved") < page.text.index("Q-func")
    assert "firmware, HIL." in page.text
    assert pictures in (None, len(page.pictures))
    problem, labels = library.table.problem, " ".join(set().union(*page.pictures))
    assert all(signal.name in labels for signal in problem.states + problem.inputs)


def test_the_users_text_stays_text(learned, tmp_path):
    table, name = learned("scalar"), '<script>"&{{ 7*7 }} $\\frac$ 速'
    problem = replace(table.problem, states=(Signal(name, "<b>\x01"),), notes=("<img src=x>",))
    library = lmpcgen.generate(replace(table, problem=problem), tmp_path, policy="safe")
    page = Page(lmpcgen.write_report(library))
    assert not page.tags & {"script", "link", "iframe"}
    assert name in page.text and "<img src=x>" in page.text
    assert all(link.startswith("data:") for link in page.links)
    assert f"{name} [<b> ]" in page.pictures[0]


def test_the_same_folder_gives_the_same_page(library, tmp_path):
    pages = [lmpcgen.write_report(library.path, tmp_path / name) for name in ("a.html", "b.html")]
    assert pages[0].read_bytes() == pages[1].read_bytes()


def test_a_failed_check_comes_first_and_its_library_is_not_run(library):
    (library.source_folder / "scalar.c").write_text("broken")
    assert not lmpcgen.check(library).passed
    text = Page(lmpcgen.write_report(library.path)).text
    assert text.split()[1:4] == ["FAILED:", "native", "cross-check."]
    assert "runs of the table's safe policy" in text


def test_a_violation_in_the_pages_own_runs_fails_it(library):
    contents = open_contents(library)
    trial = try_out(contents)
    assert verdict_of(contents, trial).state == "open"
    runs = (replace(trial.campaign.runs[0], violations=1),)
    trial = replace(trial, campaign=replace(trial.campaign, runs=runs))
    assert verdict_of(contents, trial).headline == "FAILED: native violations."


def test_a_table_of_the_goal_set_alone_has_a_page(tmp_path):
    problem = lmpcgen.make_problem(
        np.eye(2) / 2, np.eye(2), state=(-1, 1), input=(-1, 1), explore=0, starts=[[0, 0]]
    )
    page = Page(lmpcgen.write_report(lmpcgen.generate(lmpcgen.learn(problem), tmp_path)))
    assert "The safe set's growth" in page.text


def test_other_files_are_not_overwritten(library, tmp_path):
    table = (library.path / "table.npz").read_bytes()
    for output in (library.path / "table.npz", tmp_path):
        with pytest.raises(lmpcgen.InputError, match="is not a page"):
            lmpcgen.write_report(library.path, output)
    assert (library.path / "table.npz").read_bytes() == table


def test_a_wrong_or_damaged_folder_is_named(library, tmp_path):
    with pytest.raises(lmpcgen.InputError, match="neither a library nor a run"):
        lmpcgen.write_report(tmp_path)
    library.record("hil-stm32f405", {"passed": True})
    with pytest.raises(lmpcgen.InputError, match="results is damaged"):
        lmpcgen.write_report(library.path)
