"""Matrices kept in .mat, .npz and .npy files. Nothing in them is ever run."""

import io
import math
import struct
import zipfile
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from lmpcgen.errors import InputError
from lmpcgen.problem import limits
from lmpcgen.support.reading import read_bytes

_SUFFIXES = (".mat", ".npz", ".npy")
_MAT_NUMBERS = ("double", "single", "sparse", "int", "uint")


def read_reference(reference: str, key: str, folder: Path, field: str) -> Any:
    """The matrix that "FILE" (its variable `key`) or "FILE:VARIABLE" refers to."""
    file, _, variable = reference.rpartition(":")
    if reference.lower().endswith(_SUFFIXES):
        file, variable = reference, ""
    if not file.lower().endswith(_SUFFIXES):
        raise InputError(
            f"{field} is the text {reference[:40]!r}. Give numbers without quotes, as in "
            '[[1, 2], [3, 4]], or a file, as in "model.mat:A" or "model.npz:A".'
        )
    variables = read_matrices(folder / file, field)
    if not variable and len(variables) == 1:
        return next(iter(variables.values()))
    if (variable or key) not in variables:
        raise InputError(
            f"{field}: {file} has no matrix {variable or key!r}; it has "
            f'{", ".join(variables) or "none"}. Name one, as in "{file}:NAME". '
            "From a MATLAB struct or ss object, save the plain matrices."
        )
    return variables[variable or key]


def read_matrices(path: Path, field: str) -> dict[str, Any]:
    """Every numeric variable of a file, by name."""
    kind = path.suffix.lower()
    if kind not in _SUFFIXES:
        raise InputError(f"{field}: cannot read {path.name!r}. Give a .mat, .npz or .npy file.")
    content = read_bytes(path, f"file of {field}", limits.MATRIX_FILE_BYTES)
    try:
        if kind == ".mat":
            return _read_mat(content)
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


def _read_mat(content: bytes) -> dict[str, Any]:
    from scipy.io import loadmat, whosmat

    _check_unpacked_size(content)
    wanted = [
        name
        for name, shape, kind in whosmat(io.BytesIO(content))
        if kind.startswith(_MAT_NUMBERS) and math.prod(shape) * 8 <= limits.MATRIX_FILE_BYTES
    ]
    found = loadmat(io.BytesIO(content), variable_names=wanted)
    # MATLAB has no scalars, only 1 x 1 matrices.
    return {
        name: value.reshape(()) if isinstance(value, np.ndarray) and value.size == 1 else value
        for name, value in found.items()
        if name in wanted and not name.startswith("__")
    }


def _check_unpacked_size(content: bytes) -> None:
    """Walk a version 5 to 7 file's elements, whose type 15 is compressed."""
    order = {b"IM": "<", b"MI": ">"}.get(content[126:128])
    if order is None or content.startswith(b"MATLAB 7.3"):
        return
    position, room = 128, limits.MATRIX_FILE_BYTES
    while position + 8 <= len(content):
        kind, size = struct.unpack_from(f"{order}II", content, position)
        position += 8 + size
        if kind == 15:
            room -= len(zlib.decompressobj().decompress(content[position - size : position], room))
        if room <= 0:
            raise ValueError(f"it unpacks to over {limits.MATRIX_FILE_BYTES // 10**6} MB")
