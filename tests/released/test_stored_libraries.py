"""A generated folder needs no generating again."""

import pytest

import lmpcgen
from released.files import METHODS, refused, served

pytestmark = pytest.mark.parametrize("method", METHODS)


def test_it_opens_and_runs_on_the_host(unpacked, method):
    library = lmpcgen.open_library(unpacked(method))
    assert (library.name, library.backend, library.policy) == ("cart", "native", "lmpc")
    assert library.certified and library.table.method == method
    assert refused(lmpcgen.HostController(library), "step", served(method, "lmpc")) == []
    assert lmpcgen.monte_carlo(library, runs=8, jobs=1).passed


def test_it_certifies_until_a_number_changes(unpacked, method):
    folder = unpacked(method)
    assert lmpcgen.certify(folder).passed
    tables = folder / "src" / "cart_tables.h"
    before, brace, after = tables.read_text().partition("= {")
    tables.write_text(before + brace + after.replace("1", "3", 1))
    assert not lmpcgen.certify(folder).passed


def test_it_passes_every_command(unpacked, cli, method):
    folder = unpacked(method)
    for command, *options in (["check"], ["build"], ["hil", "--runs", 2, "--steps", 8], ["report"]):
        done = cli(command, folder, *options)
        assert done.code == 0, done.out + done.err
    assert (folder / "report.html").exists()


def test_it_can_be_generated_again_in_place(unpacked, method):
    folder = unpacked(method)
    library = lmpcgen.generate(folder / "table.npz", folder)
    assert lmpcgen.certify(library).passed and not list(folder.rglob("*.orig"))
    assert refused(lmpcgen.HostController(library), "step", served(method, "safe")) == []
