"""The header's stack, which is read from the sources, against the compiled code's call graph."""

import pytest

import lmpcgen
from lmpcgen.emit.stack import stack_bound
from lmpcgen.targets.project import Sources


@pytest.mark.parametrize(
    ("example", "options"),
    [
        ("scalar", {}),
        ("paper_enlarge", {"columns": 128}),
        ("third_order", {"columns": 128}),
        ("masses", {}),
    ],
)
def test_the_header_allows_enough_and_not_absurdly_much(generated, example, options):
    library = generated(example, **options)
    build = lmpcgen.build_firmware(library)
    assert build.stack <= Sources.of(library).stack < 4 * build.stack
    assert "Warning" not in build.summary()


def test_local_arrays_are_counted_and_nothing_else():
    source = """
#define N 32 /* states */
#define PACKED(n) ((n) * ((n) + 1) / 2)
static const real table[N * 1000] = {0};
static void f(real *y)
{
    static real kept[N * 1000];
    const real first = y[N * 1000], pair[N][2] = {y[999], y[998]}, *rows = &y[N * 1000];
    double triangle[PACKED(N - 1)];
    y[N * 1000] = 0;
    return y[N * 1000];
}"""
    empty = stack_bound([], 4, has_solver=False)
    assert stack_bound([source], 4, has_solver=False) - empty == 4 * 64 + 8 * 496
