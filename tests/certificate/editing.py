"""Changing one number of a generated library."""

import re

import numpy as np

from lmpcgen.emit.witness.recording import witness_files
from lmpcgen.methods.choice import method_of

_DEFINITION = re.compile(r"#define (\w+) (\S+)|static const \w+ (\w+)\[\d+\] = \{([^}]*)\}")


def tables_file(library):
    return library.source_folder / f"{library.name}_tables.h"


def names(library):
    return [
        found[1] or found[3] for found in _DEFINITION.finditer(tables_file(library).read_text())
    ]


def change_number(library, name, index, change):
    """Replace entry `index` of a macro or array by change(entry)."""
    text = tables_file(library).read_text()
    found = next(f for f in _DEFINITION.finditer(text) if name in (f[1], f[3]))
    group = 2 if found[1] else 4
    literal = list(re.finditer(r"[^\s,]+", found[group]))[index]
    if literal[0].isdigit():
        new = str(int(change(int(literal[0]))))
    elif literal[0].endswith("f"):
        new = f"{np.float32(change(np.float32(literal[0][:-1])))!s}f"
    else:
        new = str(float(change(np.float64(literal[0]))))
    assert new != literal[0]
    start, end = (found.start(group) + at for at in literal.span())
    tables_file(library).write_text(text[:start] + new + text[end:])


def least_change(value):
    if isinstance(value, int):
        return value ^ 1
    return np.nextafter(value, 2 * value) if value else 1e-30


def search_again(library):
    """Fresh witnesses and digests, so that only the mathematics is left to object."""
    for name, text in witness_files(library, method_of(library.table).searches()).items():
        (library.path / name).write_text(text)


def refused(result):
    return {claim.name for claim in result.claims if not claim.holds}
