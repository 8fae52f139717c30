"""`make paper` writes the tables and figures, and its Monte Carlo runs meet the paper's claims."""

import re
import runpy
from pathlib import Path

SCRIPT = Path(__file__).resolve().parents[2] / "benchmarks" / "paper.py"


def test_the_paper_is_reproduced(tmp_path):
    assert runpy.run_path(str(SCRIPT))["reproduce"](tmp_path) == 0
    tables = (tmp_path / "tables.md").read_text(encoding="utf-8")
    assert abs(float(re.search(r"differs from the paper's by (\S+)%", tables)[1])) < 0.5
    assert 0.99 < float(re.search(r"costs (\S+) times the LMPC", tables)[1]) <= 1.04
    assert len(list(tmp_path.glob("*.png"))) == 5
