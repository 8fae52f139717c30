"""The numbers in a MATLAB workspace, whatever else it holds.

SciPy gives up on a whole file that holds one object, and believes any size that a file declares.
So the file's elements are walked here, and SciPy is given one plain matrix at a time.
"""

import io
import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from lmpcgen.problem import limits

_HEADER = 128
_MATRIX, _COMPRESSED = 14, 15  # types of element
_STRUCT, _NUMBERS = 2, range(5, 16)  # classes of matrix: the numbers are sparse to uint64
_LOGICAL = 0x200
_DEEPEST = 4  # structs within structs


def read_mat(content: bytes) -> dict[str, Any]:
    """Each numeric variable by its name, and each numeric field of a struct as "sys.A"."""
    from scipy.io import loadmat, whosmat
    from scipy.io.matlab import matfile_version

    if matfile_version(io.BytesIO(content))[0] == 1:
        found = dict(_Workspace(content).matrices())
    else:  # version 4 has nothing but matrices, and SciPy refuses 7.3
        listing = whosmat(io.BytesIO(content))
        names = [name for name, shape, kind in listing if kind != "char" and _fits(shape)]
        loaded = loadmat(io.BytesIO(content), variable_names=names)
        found = {name: loaded[name] for name in names}
    # MATLAB has no scalars, only 1 x 1 matrices.
    return {
        name: value.reshape(()) if isinstance(value, np.ndarray) and value.size == 1 else value
        for name, value in found.items()
    }


def _fits(shape: tuple[int, ...]) -> bool:
    return 8 * math.prod(shape) <= limits.MATRIX_FILE_BYTES


class _Workspace:
    """A file of version 5 to 7."""

    def __init__(self, content: bytes) -> None:
        self.content = memoryview(content)
        self.order = "<" if content[126:128] == b"IM" else ">"
        self.room = limits.MATRIX_FILE_BYTES
        self.entries = 0

    def matrices(self) -> Iterator[tuple[str, Any]]:
        for kind, data in self._elements(self.content[_HEADER:]):
            if kind == _COMPRESSED:
                kind, data = next(self._elements(self._unpacked(data)))
            if kind == _MATRIX:
                yield from self._numbers(data, ())

    def _unpacked(self, data: memoryview) -> memoryview:
        unpacked = zlib.decompressobj().decompress(data, self.room)
        self.room -= len(unpacked)
        if self.room <= 0:
            raise ValueError(f"it unpacks to over {limits.MATRIX_FILE_BYTES // 10**6} MB")
        return memoryview(unpacked)

    def _elements(self, data: memoryview) -> Iterator[tuple[int, memoryview]]:
        position = 0
        while position + 8 <= len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, position)
            if small := kind >> 16:  # up to four bytes share the eight of their tag
                yield kind & 0xFFFF, data[position + 4 : position + 4 + small]
                position += 8
                continue
            if position + 8 + size > len(data):
                raise ValueError("it is cut short")
            yield kind, data[position + 8 : position + 8 + size]
            position += 8 + size + (0 if kind == _COMPRESSED else -size % 8)

    def _numbers(self, matrix: memoryview, path: tuple[str, ...]) -> Iterator[tuple[str, Any]]:
        """`path` names a struct's field. A variable holds its own name."""
        self.entries += 1
        if self.entries > limits.VARIABLES:
            raise ValueError(f"it holds over {limits.VARIABLES} variables and fields")
        if not matrix:
            return
        parts = self._elements(matrix)
        head = [next(parts), next(parts)]
        (flags,) = struct.unpack_from(f"{self.order}I", head[0][1])
        if flags & 0xFF not in (_STRUCT, *_NUMBERS) or flags & _LOGICAL:
            return
        shape = tuple(np.frombuffer(head[1][1], f"{self.order}i4").tolist())
        name = _name(next(parts)[1])
        path = path or (name,)
        if not path[0]:  # the data of the file's objects
            return
        if flags & 0xFF != _STRUCT:
            if _fits(shape):
                yield ".".join(path), self._load([*head, (1, memoryview(b"x")), *parts])
        elif math.prod(shape) == 1 and len(path) <= _DEEPEST:
            (width,), names = struct.unpack(f"{self.order}i", next(parts)[1]), next(parts)[1]
            for k, (_, field) in enumerate(parts):
                yield from self._numbers(field, (*path, _name(names[k * width :][:width])))

    def _load(self, parts: list[tuple[int, memoryview]]) -> Any:
        from scipy.io import loadmat

        matrix = self._element(_MATRIX, b"".join(self._element(*part) for part in parts))
        return loadmat(io.BytesIO(bytes(self.content[:_HEADER]) + matrix))["x"]

    def _element(self, kind: int, data: bytes | memoryview) -> bytes:
        return struct.pack(f"{self.order}II", kind, len(data)) + data + bytes(-len(data) % 8)


def _name(data: memoryview) -> str:
    return bytes(data).partition(b"\0")[0].decode("latin-1")
