"""From a folder's files to the list of claims, each proved or refuted."""

import hashlib
import json
import re
import struct
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from lmpcgen.certificate.constants import Constants
from lmpcgen.certificate.exact import Refuted, require
from lmpcgen.certificate.polytopes import Witness
from lmpcgen.certificate.rigid_tube import RigidTubeProof
from lmpcgen.certificate.system import System
from lmpcgen.certificate.table_file import TableFile
from lmpcgen.certificate.tube.claims import TubeProof
from lmpcgen.certificate.vertex import VertexProof
from lmpcgen.certificate.wiring import WiringProof

WITNESS_FILE = "certificate.json"
FORMAT = 1  # rises when the labels change, or the runtime whose roundings the claims count

STATEMENTS = {
    "files": "the sources and table.npz are as generated, and belong together",
    "constants": "the C holds the problem's plant and the table's numbers",
    "inputs": "every input lies inside U, whatever the state",
    "columns": "every column lies inside X and U",
    "successors": "every column leads into the safe set, for all of W and all rounding",
    "carry": "every disturbance in W, with all rounding, passes the test that keeps a plan",
    "goal": "O is invariant under u = K x, and K O lies inside U",
    "plans": "every plan that the C accepts keeps the state inside X, and can be continued",
    "filter": "every input that the filter passes leads into the safe set",
    "estimate": "the estimate's error stays bounded, for all of W, V and all rounding",
    "reduction": "the wired loop keeps to the plain problem, and so its true state to X",
    "rates": "every input that is returned lies inside U and its rate, whatever the readings",
    "descent": "Q decreases by the stage cost",
}
# How damaged files fail, wherever their content is first used.
_DAMAGE = (
    *(OSError, EOFError, zipfile.BadZipFile, zlib.error, struct.error, RuntimeError),
    *(ValueError, LookupError, TypeError, AttributeError, ArithmeticError),
)


@dataclass(frozen=True)
class Claim:
    name: str
    statement: str
    holds: bool
    detail: str  # the figures if it holds, and else where it fails


class Files:
    """What the proof reads of a library. Raises Refuted if it cannot be read."""

    def __init__(self, folder: Path, name: str, precision: str) -> None:
        self.folder, self.name, self.precision = folder, name, precision
        self.numbers_file = f"src/{name}_tables.h"
        with _reading("table.npz"):
            self.table = TableFile(folder / "table.npz")
        with _reading(self.numbers_file):
            self.constants = Constants(self._text(self.numbers_file), precision)

    def stored_witness(self) -> Witness:
        with _reading(WITNESS_FILE):
            content = json.loads((self.folder / WITNESS_FILE).read_bytes())
            require(content["format"] == FORMAT, "it is from another release of lmpcgen")
            answers = dict(content["answers"])
        return lambda kind, label, *question: answers[label]

    def unchanged(self, witness: Witness) -> str:
        """The proof reads numbers alone. This ties them to the code that it argues about."""
        header, table_hash = self._text(f"src/{self.name}.h"), self.table.table_hash()
        digests = {"table.npz": self.table.checksum(), self.numbers_file: self.constants.digest()}
        require(
            f'#define {self.name.upper()}_TABLE_HASH "{table_hash}"' in header,
            "the header's hash is not that of table.npz",
        )
        real = "float" if self.precision == "float32" else "double"
        require(f"typedef {real} {self.name}_real;" in header, f"the header's real is not {real}")
        source = self._text(f"src/{self.name}.c")
        runtime = re.findall(r'#include "(lmpc/[\w/]+\.h)"', source)
        for file in (f"{self.name}.h", f"{self.name}.c", *runtime):
            digests[f"src/{file}"] = hashlib.sha256(self._text(f"src/{file}").encode()).hexdigest()
        recorded = witness("digests", "digests", digests)
        for file, digest in digests.items():
            require(recorded.get(file) == digest, f"{file} was changed after it was generated")
        return f"table {table_hash}"

    def _text(self, file: str) -> str:
        """With line ends as the compiler sees them, whatever a checkout made of them."""
        with _reading(file):
            return (self.folder / file).read_text("utf-8-sig")


def prove(files: Files, witness: Witness) -> list[Claim]:
    claims = [attempt("files", lambda: files.unchanged(witness))]
    try:
        with _reading(files.numbers_file):
            system = System(files.table, files.constants, files.precision, witness)
            tube = RigidTubeProof if "tube_generators" in files.constants else TubeProof
            method = tube if files.table.method == "tube" else VertexProof
            proofs = method(system).claims()
            if "wiring" in files.table.problem:
                proofs |= WiringProof(system).claims()
    except Refuted as fault:
        return [*claims, refuted("constants", fault)]
    return claims + [attempt(name, proof) for name, proof in proofs.items()]


def attempt(name: str, proof: Callable[[], str]) -> Claim:
    try:
        return Claim(name, STATEMENTS[name], True, proof())
    except Refuted as fault:
        return refuted(name, fault)
    except _DAMAGE as error:
        return refuted(name, f"{WITNESS_FILE} is damaged, or not of this library ({error!r})")


def refuted(name: str, fault: object) -> Claim:
    return Claim(name, STATEMENTS[name], False, str(fault))


@contextmanager
def _reading(file: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError as error:
        raise Refuted(f"{file} is missing") from error
    except (Refuted, *_DAMAGE) as error:
        raise Refuted(f"{file} is damaged: {error}") from error
