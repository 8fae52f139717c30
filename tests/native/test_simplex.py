"""The C's simplex method alone, on columns of a DC motor's table that make its basis singular."""

import subprocess

from lmpcgen.support.files import shipped
from lmpcgen.support.tools import host_compiler

CONFIG = """
typedef float real;
#define REAL_BYTES 4
#define ROUNDOFF 5.9604645e-08f
#define NX 3
#define NU 1
#define SIMPLEX_DIMENSION 3
#define COLUMNS 7
static const real table_U[COLUMNS], table_J[COLUMNS], table_X[] = {
    0.096251227f, -0.585873067f, 0.99988997f, 0.114640638f, -0.582708418f, -0.99988997f,
    0.238645583f, -0.568337381f, 0.99988997f, 0.271991193f, -0.563683808f, 0.99988997f,
    0.288389057f, -0.560993075f, -0.99988997f, -0.158468515f, -0.585873067f, -0.99988997f,
    0.358943909f, -0.585873067f, -0.99988997f};
"""
# Points between the last two columns, with the list in every rotation. Prints how many are missed.
MAIN = """
#include <stdio.h>
#include "vertex/simplex.h"
int main(void)
{
    int missed = 0;
    for (int k = 0; k < 7000; ++k) {
        const real x[] = {-0.15f + (real)k / 14000, -0.585873067f, -0.99988997f};
        column_index listed[8];
        candidate list[8];
        simplex lp = {.first = listed, .last = listed + 8, .turns = 28};
        for (int i = 0; i < 8; ++i) listed[i] = (column_index)((i + k) % COLUMNS);
        simplex_run(&lp, NX, x, list, 1e-5f);
        missed += !(simplex_residual(&lp, NX) < 1e-5f);
    }
    return printf("%d", missed) < 0;
}
"""


def test_no_point_on_an_edge_is_missed(tmp_path):
    (tmp_path / "config.h").write_text(CONFIG)
    (tmp_path / "main.c").write_text(MAIN)
    includes = ["-I.", f"-I{shipped('templates') / 'runtime'}"]
    subprocess.run([*host_compiler(), *includes, "main.c", "-o", "main"], cwd=tmp_path, check=True)
    assert subprocess.check_output(tmp_path / "main", text=True) == "0"
