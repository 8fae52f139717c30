"""Copies of a library to damage, and ways of hiding the damage from the simpler comparisons."""

import hashlib
import json
import re
import shutil

import lmpcgen

NUMBER = re.compile(r"\d+\.?\d*(?:e[-+]?\d+)?")


def copy_of(library, folder):
    return lmpcgen.open_library(shutil.copytree(library.path, folder / "copy"))


def tables_of(library):
    return library.source_folder / f"{library.name}_tables.h"


def rewrite_array(library, name, change):
    """`change` maps the array's literals, as a list of numbers, to new ones."""
    path = tables_of(library)

    def rewritten(match):
        numbers = [float(word.strip().rstrip("f")) for word in match[2].split(",")]
        return match[1] + ", ".join(map(repr, change(numbers)))

    text, count = re.subn(rf"(\b{name}\[\d+\] = \{{)([^}}]*)", rewritten, path.read_text())
    assert count == 1
    path.write_text(text)


def sign(library):
    """Make the manifest vouch for the files as they now are, as a faulty generator would."""
    path = library.path / "lmpcgen.json"
    manifest = json.loads(path.read_text())
    for name in manifest["files"]:
        manifest["files"][name] = hashlib.sha256((library.path / name).read_bytes()).hexdigest()
    path.write_text(json.dumps(manifest))


def failed(library):
    """The names of the findings that fail."""
    result = lmpcgen.check(library.path)
    names = {finding.name for finding in result.findings if not finding.passed}
    assert result.passed == (not names)
    return names
