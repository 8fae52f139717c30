"""The manual's commands and examples, run in order against the installed wheel.

A `sh` or `python` block is run. A block that opens with a file's name in a comment is saved as that
file. Blocks after `<!-- not run: reason -->` are left out, and so are the lines that install or
test lmpcgen itself.
"""

import re

import pytest

from install.shell import ROOT, call

BLOCK = re.compile(r"(<!-- not run.*?-->\s*)?^```(\w*)\n((?s:.*?))^```$", re.MULTILINE)
FILE_NAME = re.compile(r"(?:#|/\*) ([\w-]+\.(?:toml|c|py))\b")
SET_UP = re.compile(r"(git|cd|make|pip|pipx|sudo|source|\.|python3? -m (venv|pip)|\S*/pip) ")
PAGES = ["README.md", *(f"docs/{name}.md" for name in ("tutorial", "own-data", "python-api"))]


@pytest.mark.parametrize("page", PAGES)
def test_a_page_works_as_written(installed, tmp_path, page):
    ran = 0
    for left_out, language, text in BLOCK.findall((ROOT / page).read_text("utf-8")):
        if left_out:
            continue
        if named := FILE_NAME.match(text):
            (tmp_path / named[1]).write_text(text, "utf-8")
        elif language == "python":
            call("python", "-c", text, cwd=tmp_path, env=installed)
            ran += 1
        elif language == "sh":
            lines = [line for line in text.splitlines() if not SET_UP.match(line)]
            call("sh", "-ec", "\n".join(lines), cwd=tmp_path, env=installed)
            ran += len(lines)
    assert ran


def test_links_lead_somewhere():
    for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]:
        for file, anchor in re.findall(r"\]\(([^():#\s]*)#?([\w-]*)\)", page.read_text("utf-8")):
            target = page.parent / file if file else page
            assert target.exists(), f"{page.name}: {file}"
            if anchor:
                titles = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", t.lower()).replace(" ", "-") for t in titles]
                assert anchor in anchors, f"{page.name}: {file}#{anchor}"
