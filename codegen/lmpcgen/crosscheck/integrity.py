"""Whether the folder still holds what `generate` wrote, and the C holds the table's numbers.

Sampling cannot promise to meet one changed number among thousands, so these look at them all.
"""

import hashlib
import json

import numpy as np

from lmpcgen.crosscheck.probe import Probe
from lmpcgen.crosscheck.result import Tally
from lmpcgen.emit.sources import table_hash
from lmpcgen.errors import InputError
from lmpcgen.library.folder import MANIFEST, Library
from lmpcgen.support.arrays import Array
from lmpcgen.support.grid import rounded

_REMEDY = "Generate the library again."


def check_files(library: Library) -> Tally:
    """The sources and the table against the manifest. The user may edit the other files."""
    tally = Tally("files")
    listed = json.loads((library.path / MANIFEST).read_bytes()).get("files")
    digests = listed if isinstance(listed, dict) else {}
    sources = [name for name in digests if name.startswith("src/")]
    for name in dict.fromkeys(["table.npz", f"src/{library.name}.c", *sources]):
        path = library.path / name
        if not path.is_file():
            tally.require(False, f"{name} is missing. {_REMEDY}")
            continue
        content = path.read_bytes()
        spellings = content, content.replace(b"\r\n", b"\n")  # as git may check it out
        same = digests.get(name) in [hashlib.sha256(each).hexdigest() for each in spellings]
        tally.require(same, f"{name} has changed since it was generated. {_REMEDY}")
    if not tally.failures:
        try:
            same = table_hash(library.table) == library.table_hash
            tally.require(same, f"table.npz is not the table of this library. {_REMEDY}")
        except InputError as error:
            tally.require(False, str(error))
    return tally


def check_constants(probe: Probe, stored: dict[str, Array]) -> Tally:
    """The compiled arrays against table.npz, exactly."""
    tally, precision = Tally("constants"), probe.library.precision
    expected = {"A": probe.plant.A, "B": probe.plant.B, **stored}
    for which, (name, values) in enumerate(expected.items()):
        ours, theirs = rounded(values, precision).ravel(), probe.constants(which)
        if len(ours) != len(theirs):
            tally.require(False, f"{name} has {len(theirs)} numbers in the C, not {len(ours)}")
            continue
        tally.count += len(ours)
        # Subnormal numbers are written as zero.
        for at in np.flatnonzero(~(np.abs(ours - theirs) < np.finfo(precision).tiny)):
            tally.failures.append(
                f"number {at} of {name} is {theirs[at]:.9g} in the C, and {ours[at]:.9g} by "
                f"table.npz. {_REMEDY}"
            )
    return tally
