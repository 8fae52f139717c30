"""The table file: a NumPy .npz with a checksum. docs/files.md describes it."""

import hashlib
import io
import json
import warnings
import zipfile
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.problem.matrix_files import read_npz
from lmpcgen.problem.record import from_record, plain, shaped, to_record
from lmpcgen.support.files import PathLike, write_atomically
from lmpcgen.support.reading import read_bytes
from lmpcgen.table.model import EXTRA, UNFINISHED, Iteration, Table

FORMAT = 2
MOST_BYTES = 250_000_000
_REMEDY = "Restore it from a copy, or make it again with `lmpcgen learn`."

Arrays = dict[str, np.ndarray]


def save_table(table: Table, path: PathLike) -> Path:
    """Write a table in one step. The same table always gives the same bytes."""
    return write_atomically(check_replaceable(path), table_bytes(table))


def table_bytes(table: Table) -> bytes:
    arrays = _arrays(table)
    arrays["checksum"] = np.array(_checksum(arrays), dtype="<U64")
    content = io.BytesIO()
    # numpy.savez would stamp each member with the time.
    with zipfile.ZipFile(content, "w") as archive:
        for key, array in arrays.items():
            member = zipfile.ZipInfo(f"{key}.npy")
            member.create_system, member.external_attr = 3, 0o644 << 16
            with archive.open(member, "w") as stream:
                np.lib.format.write_array(stream, array, version=(1, 0), allow_pickle=False)
    return content.getvalue()


def load_table(path: PathLike) -> Table:
    """Read a table. Raises InputError if it is cut short, altered or from a newer release."""
    content = read_bytes(path, "table file", MOST_BYTES)
    foreign = InputError(
        f"{path} is not an lmpcgen table. Make one with `lmpcgen learn PROBLEM.toml -o TABLE.npz`."
    )
    if not b"PK".startswith(content[:2]):
        raise foreign
    try:
        arrays = read_npz(content, MOST_BYTES)
    except Exception as error:  # zipfile and NumPy fail on damaged files in too many ways to list
        raise InputError(f"{path} is truncated or damaged ({error}). {_REMEDY}") from error
    version = arrays.get("format")
    if version is None or version.size != 1 or version.dtype.kind not in "iuf":
        raise foreign
    if version.item() > FORMAT:
        raise InputError(
            f"{path} has format {version.item()}, from a newer lmpcgen; this one reads up to "
            f"format {FORMAT}. Upgrade lmpcgen."
        )
    if str(arrays.pop("checksum", None)) != _checksum(arrays):
        raise InputError(
            f"{path} was altered or damaged after it was written: its checksum does not match. "
            f"{_REMEDY}"
        )
    try:
        return _table(arrays)
    except (ValueError, KeyError, TypeError, OverflowError, RecursionError) as error:
        raise InputError(f"{path} is damaged ({error}). {_REMEDY}") from error


def open_table(table: Table | PathLike) -> Table:
    if isinstance(table, Table):
        return table
    if (opened := load_table(table)).unfinished:
        warnings.warn(f"{table}: {UNFINISHED}", stacklevel=3)
    return opened


def check_replaceable(path: PathLike) -> Path:
    """Refuse a path that holds something other than a table: a problem, a log, a model."""
    target = Path(path)
    if not target.exists():
        return target
    try:
        with zipfile.ZipFile(target) as archive:
            is_table = "format.npy" in archive.namelist()
    except (OSError, zipfile.BadZipFile):  # a table cut short is still one
        is_table = target.is_file() and (target.suffix == ".npz" or not target.stat().st_size)
    if not is_table:
        raise InputError(
            f"{target} exists and is not a table, so it was left as it is. "
            "Choose another output, such as TABLE.npz."
        )
    return target


def _arrays(table: Table) -> Arrays:
    units = {key: getattr(table, key) for key in ("scale", "input_scale", "margin")}
    numbers = {
        key: np.array(value, dtype="<f8", order="C")
        for key, value in (table.arrays | units).items()
    }
    history = {
        "iterations": [asdict(iteration) for iteration in table.history],
        "notes": table.notes,
        "share": table.share,
    }
    texts = {"problem": _text(to_record(table.problem)), "history": _text(plain(history))}
    return {"format": np.array(FORMAT, dtype="<i8"), **numbers, **texts}


def _text(record: Any) -> np.ndarray:
    text = json.dumps(record, separators=(",", ":"))
    return np.array(text, dtype=f"<U{len(text)}")


def _checksum(arrays: Arrays) -> str:
    """Of the contents and not the container, so that repacking a table does no harm."""
    digest = hashlib.sha256()
    for key, array in sorted(arrays.items()):
        digest.update(f"{key} {array.dtype.str} {list(array.shape)}\n".encode())
        digest.update(array.tobytes())
    return digest.hexdigest()


def _table(arrays: Arrays) -> Table:
    problem = from_record(json.loads(str(arrays["problem"])))
    history = json.loads(str(arrays["history"]))
    n, d, J = problem.n, problem.d, shaped(arrays["J"], -1)
    if ("O" in arrays) == ("G" in arrays) or not len(J):
        raise ValueError("it must hold columns, and either O or G")
    return Table(
        problem=problem,
        X=shaped(arrays["X"], n, len(J)),
        U=shaped(arrays["U"], d, len(J)),
        J=J,
        K=shaped(arrays["K"], d, n),
        O=shaped(arrays["O"], n, -1) if "O" in arrays else None,
        G=shaped(arrays["G"], n, -1) if "G" in arrays else None,
        scale=shaped(arrays["scale"], n),
        input_scale=shaped(arrays["input_scale"], d),
        margin=float(shaped(arrays["margin"])),
        history=tuple(Iteration(**_frozen(entry)) for entry in history["iterations"]),
        notes=tuple(map(str, history["notes"])),
        share=None if history["share"] is None else float(history["share"]),
        extras={
            key.removeprefix(EXTRA): shaped(array, *array.shape)
            for key, array in arrays.items()
            if key.startswith(EXTRA)
        },
    )


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _frozen(entry) for key, entry in value.items()}
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
