"""table.npz, read with zipfile and struct."""

import hashlib
import json
import re
import struct
import zipfile
from pathlib import Path
from typing import Any

from lmpcgen.certificate.exact import Matrix, exactly, require

MOST_BYTES = 250_000_000
_HEADER = re.compile(
    rb"\x93NUMPY\x01\x00..\{'descr': '([<|]\w+)', 'fortran_order': False, 'shape': \((.*?)\).*?\n",
    re.DOTALL,
)


class TableFile:
    """The arrays and the problem, in the user's units."""

    def __init__(self, path: Path) -> None:
        self._members: dict[str, tuple[str, list[int], bytes]] = {}
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            require(sum(member.file_size for member in members) <= MOST_BYTES, "it is too large")
            for member in members:
                content = archive.read(member)
                header = _HEADER.match(content)
                if header is None:
                    raise ValueError(f"{member.filename} is not an array as lmpcgen writes them")
                shape = [int(size) for size in re.findall(rb"\d+", header[2])]
                key = member.filename.removesuffix(".npy")
                self._members[key] = header[1].decode(), shape, content[header.end() :]
        self.problem: dict[str, Any] = json.loads(self._text("problem"))
        self.method = "tube" if "G" in self._members else "vertex"
        (self.margin,) = self.numbers("margin")

    def numbers(self, key: str) -> tuple[float, ...]:
        kind, _, content = self._members[key]
        require(kind == "<f8", f"{key} in table.npz does not hold doubles")
        return struct.unpack(f"<{len(content) // 8}d", content)

    def columns(self, key: str) -> Matrix:
        """The columns of a matrix, each as a row."""
        values, count = self.numbers(key), self._members[key][1][1]
        return exactly(values[column::count] for column in range(count))

    def checksum(self) -> str:
        """Of everything in the file, which must agree with the checksum that it holds."""
        digest = hashlib.sha256()
        for key, (kind, shape, content) in sorted(self._members.items()):
            if key != "checksum":
                digest.update(f"{key} {kind} {shape}\n".encode() + content)
        require(digest.hexdigest() == self._text("checksum"), "table.npz fails its own checksum")
        return digest.hexdigest()

    def table_hash(self) -> str:
        """What the header's NAME_TABLE_HASH must be."""
        keys = [key for key in "XUJKOG" if key in self._members]
        keys += sorted(key for key in self._members if key.startswith("extra_"))
        values = [value for key in keys for value in self.numbers(key)]
        values += [value for key in "AB" for row in self.problem[key] for value in row]
        packed = struct.pack(f"<{len(values)}d", *(value + 0.0 for value in values))
        return hashlib.sha256(packed).hexdigest()[:16]

    def _text(self, key: str) -> str:
        return self._members[key][2].decode("utf-32-le")
