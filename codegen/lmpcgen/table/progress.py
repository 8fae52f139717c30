"""Saving a table as it grows, without losing the finished one that it will replace."""

from dataclasses import replace
from pathlib import Path

from lmpcgen.errors import InputError
from lmpcgen.support.files import PathLike
from lmpcgen.table.model import UNFINISHED, Table
from lmpcgen.table.storage import check_replaceable, load_table, save_table


class Progress:
    """Keeps each stage in `output`, or in NAME.unfinished.npz while `output` holds a whole table.

    With no output, nothing is written.
    """

    def __init__(self, output: PathLike | None) -> None:
        self._output = self._beside = self._stages = None
        if output is None:
            return
        self._output = check_replaceable(output)
        self._beside = self._output.with_name(
            f"{self._output.name.removesuffix('.npz')}.unfinished.npz"
        )
        whole = self._output.exists() and not _is_stage(self._output)
        self._stages = self._beside if whole else self._output
        if whole and self._beside.exists() and not _is_stage(self._beside):
            raise InputError(
                f"{self._beside} is needed for the unfinished table, but holds something else. "
                "Move it, or choose another output."
            )

    @property
    def saved(self) -> list[Path]:
        """The tables that a run may go on from, the latest first."""
        return [
            path for path in dict.fromkeys([self._stages, self._output]) if path and path.exists()
        ]

    def save(self, table: Table) -> None:
        if self._stages:
            notes = dict.fromkeys([*table.notes, UNFINISHED])
            save_table(replace(table, notes=tuple(notes)), self._stages)

    def finish(self, table: Table) -> None:
        if self._output and self._beside:
            save_table(table, self._output)
            if _is_stage(self._beside):
                self._beside.unlink()


def reopened(table: Table) -> Table:
    """A table whose learning goes on, and will run to its end."""
    return replace(table, notes=tuple(note for note in table.notes if note != UNFINISHED))


def _is_stage(path: Path) -> bool:
    try:
        return UNFINISHED in load_table(path).notes
    except InputError:
        return False
