"""What `run` reports."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from lmpcgen.errors import CheckError, MissingToolError
from lmpcgen.library.folder import Library
from lmpcgen.report.contents import LEARNED, Contents
from lmpcgen.report.verdict import Verdict, as_text
from lmpcgen.table.model import Table


@dataclass(frozen=True, eq=False)
class RunResult:
    """It has passed if every stage ran and passed. A margin of 0 asks for no certificate."""

    report: Path
    _contents: Contents
    _verdict: Verdict

    @property
    def table(self) -> Table:
        """As learned, before any cut."""
        return self._contents.table

    @property
    def libraries(self) -> dict[str, Library]:
        """By back end, for those that were generated."""
        return {library.backend: library for library in self._contents.libraries}

    @property
    def exit_code(self) -> int:
        """A failure counts before a missing tool."""
        codes = {setback.exit_code for setback in self._contents.setbacks}
        if self._verdict.state == "failed":
            return min(codes - {MissingToolError.exit_code}, default=CheckError.exit_code)
        return max(codes, default=0)

    @property
    def passed(self) -> bool:
        return self.exit_code == 0

    def as_dict(self) -> dict[str, Any]:
        return {
            "passed": self.passed,
            "headline": self._verdict.headline,
            "table": str(self.report.with_name(LEARNED)),
            "method": self.table.method,
            "columns": self.table.columns,
            "report": str(self.report),
            "backends": {name: _facts(library) for name, library in self.libraries.items()},
            "errors": [asdict(setback) for setback in self._contents.setbacks],
            "warnings": list(self._verdict.warnings),
            "notes": list(self._verdict.notes),
        }

    def summary(self) -> str:
        table = self.table
        return (
            f"{table.problem.name}: {table.columns:,} columns, learned in {len(table.history)} "
            f"iterations of the {table.method} method.\n\n{as_text(self._verdict)}\n"
            f"Report: {self.report}"
        )


def _facts(library: Library) -> dict[str, Any]:
    """The library, and each stage's result. The HIL runs themselves are in its logs."""
    facts = asdict(library) | {"path": str(library.path), "columns": library.table.columns}
    for stage, result in library.results().items():
        facts[stage.partition("-")[0]] = {
            key: value for key, value in result.items() if (key, type(value)) != ("runs", list)
        }
    return facts
