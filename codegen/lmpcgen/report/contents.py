"""What a report is about: one generated library, or the folder of a whole run."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path

from lmpcgen.errors import InputError, MissingToolError
from lmpcgen.library.folder import MANIFEST, Library, open_library
from lmpcgen.support.files import PathLike, write_atomically
from lmpcgen.table.model import Table
from lmpcgen.table.storage import load_table

LEARNED = "learned.npz"
BACKENDS = ("native", "cvxpygen")  # a run has a folder for each
_RECORD = "lmpcgen-run.json"
_FORMAT = 1


@dataclass(frozen=True)
class Setback:
    """A stage of a run that ended in an error, and so recorded no result."""

    backend: str
    stage: str
    exit_code: int
    message: str

    @property
    def lacks_tool(self) -> bool:
        return self.exit_code == MissingToolError.exit_code


@dataclass(frozen=True, eq=False)
class Contents:
    table: Table  # as learned, or for a lone library as shipped
    libraries: tuple[Library, ...]
    setbacks: tuple[Setback, ...] = ()
    notes: tuple[str, ...] = ()  # the choices that the run made


def save_run(contents: Contents, folder: Path) -> None:
    record = {
        "format": _FORMAT,
        "libraries": [library.backend for library in contents.libraries],
        "setbacks": [asdict(setback) for setback in contents.setbacks],
        "notes": contents.notes,
    }
    write_atomically(folder / _RECORD, json.dumps(record, indent=1) + "\n")


def forget_run(folder: Path) -> None:
    """So that a run which is cut short does not pass for the one before it."""
    (folder / _RECORD).unlink(missing_ok=True)


def open_contents(source: Library | PathLike) -> Contents:
    folder = source.path if isinstance(source, Library) else Path(source)
    if isinstance(source, Library) or (folder / MANIFEST).exists():
        library = open_library(source)
        return Contents(library.table, (library,))
    if not (folder / LEARNED).is_file():
        raise InputError(
            f"{folder} holds neither a library nor a run. "
            "Name the folder that `lmpcgen generate` or `lmpcgen run` wrote."
        )
    table = load_table(folder / LEARNED)
    if not (folder / _RECORD).is_file():
        return Contents(table, (), notes=("The run was cut short. Start `lmpcgen run` again.",))
    try:
        record = json.loads((folder / _RECORD).read_bytes())
        if record["format"] > _FORMAT:
            raise InputError(f"{folder} was written by a newer lmpcgen. Upgrade lmpcgen.")
        names = [name for name in BACKENDS if name in record["libraries"]]
        setbacks = tuple(Setback(**fields) for fields in record["setbacks"])
        notes = tuple(map(str, record["notes"]))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{folder / _RECORD} is damaged. Start `lmpcgen run` again.") from error
    libraries = tuple(open_library(folder / name) for name in names if (folder / name).is_dir())
    return Contents(table, libraries, setbacks, notes)
