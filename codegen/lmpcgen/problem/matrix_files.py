"""Matrices kept in .mat, .npz and .npy files. Nothing in them is ever run."""

import io
import math
import zipfile
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.problem import limits
from lmpcgen.problem.matlab import read_mat
from lmpcgen.support.reading import read_bytes

_SUFFIXES = (".mat", ".npz", ".npy")


def split_reference(reference: str) -> tuple[str, str]:
    """The file and the variable of "FILE" or "FILE:VARIABLE"."""
    file, _, variable = reference.rpartition(":")
    return (file, variable.strip()) if file.lower().endswith(_SUFFIXES) else (reference, "")


def list_names(names: Iterable[str], most: int = 30) -> str:
    listed = list(names)
    return ", ".join(listed[:most]) + (", ..." if len(listed) > most else "")


def read_reference(reference: str, key: str, folder: Path, field: str) -> Any:
    """The matrix that "FILE" (its variable `key`) or "FILE:VARIABLE" refers to."""
    file, variable = split_reference(reference)
    if not file.lower().endswith(_SUFFIXES):
        raise InputError(
            f"{field} is the text {reference[:40]!r}. Give numbers without quotes, as in "
            '[[1, 2], [3, 4]], or a file, as in "model.mat:A" or "model.npz:A".'
        )
    variables = read_matrices(folder / file, field)
    name = variable or key
    choices = [
        [found for found in variables if found in (name, f"{variable}.{key}")],
        [] if variable else [found for found in variables if found.endswith(f".{key}")],
        [] if variable else [found for found in variables if "." not in found],
        [] if variable else list(variables),
    ]
    if len(best := next(filter(None, choices), [])) != 1:
        raise InputError(
            f"{field}: {file} has no matrix {name!r}; it has {list_names(variables) or 'none'}. "
            f'Name one, as in "{file}:NAME". From an ss object, save the matrices of '
            "[A, B, C, D, Ts] = ssdata(sys)."
        )
    return variables[best[0]]


def read_matrices(path: Path, field: str) -> dict[str, Any]:
    """Every numeric variable of a file, by name. A field of a struct is named as in "sys.A"."""
    kind = path.suffix.lower()
    if kind not in _SUFFIXES:
        raise InputError(f"{field}: cannot read {path.name!r}. Give a .mat, .npz or .npy file.")
    content = read_bytes(path, f"file of {field}", limits.MATRIX_FILE_BYTES)
    try:
        if kind == ".mat":
            return read_mat(content)
        if kind == ".npy":
            return {path.stem: read_npy(content)}
        return read_npz(content, limits.MATRIX_FILE_BYTES, skip_objects=True)
    except NotImplementedError as error:
        raise InputError(
            f"{field}: {path} is in a format that cannot be read, such as MATLAB's 7.3. "
            "Save it again with save(..., '-v7') or numpy.savez."
        ) from error
    except Exception as error:  # the readers fail on damaged files in too many ways to list
        raise InputError(
            f"{field}: {path} is not a readable {kind} file ({error}). Save the matrices again "
            "with save(..., '-v7') or numpy.savez."
        ) from error


def read_npz(content: bytes, most: int, *, skip_objects: bool = False) -> dict[str, np.ndarray]:
    """Unlike numpy.load, this allocates no more than the file really holds, nor over `most`."""
    arrays = {}
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > most:
            raise ValueError(f"it unpacks to more than the limit of {most // 10**6} MB")
        for member in archive.infolist():
            with archive.open(member) as stream:
                try:
                    array = read_npy(stream.read(member.file_size))
                except _PickledError:
                    if skip_objects:
                        continue
                    raise
            arrays[member.filename.removesuffix(".npy")] = array
    return arrays


class _PickledError(ValueError):
    pass


def read_npy(content: bytes) -> np.ndarray:
    stream, npy = io.BytesIO(content), np.lib.format
    old = npy.read_magic(stream) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if old else npy.read_array_header_2_0)(stream)
    if dtype.hasobject:
        raise _PickledError("it holds pickled objects, which are never loaded")
    if math.prod(shape) * max(dtype.itemsize, 1) > len(content):
        raise ValueError("an array is shorter than its header says")
    return np.asarray(npy.read_array(io.BytesIO(content), allow_pickle=False))
