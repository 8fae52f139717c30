"""The C under AddressSanitizer and UndefinedBehaviorSanitizer, through faults and bad states."""

import dataclasses
import os
import re
import shutil
import subprocess

import numpy as np
import pytest

from lmpcgen import Status
from lmpcgen.library.host import compile_on_host
from lmpcgen.support.render import render
from runtime.kinds import WITH_OPTIMISER, effort, starts_of
from runtime.saboteur import HERE, POSTLUDE, PRELUDE, Fault, Saboteur, harsh_run

FLAGS = [
    "-O0",
    "-DLMPCGEN_KEEP_O_LEVEL",
    "-fsanitize=address,undefined,float-cast-overflow",
    "-fno-sanitize-recover=all",
]
INIT, STEP, SAFE_POLICY = range(3)


def script(library):
    """Closed loops with faults, bad states and the other entry strewn in. Returns the calls."""
    rng, table, controller = np.random.default_rng(0), library.table, Saboteur(library)
    origin, calls = table.problem.x_op, []
    odd = [np.nan, np.inf, 1e-44, -0.0, float(np.finfo(library.precision).max)]
    for seed, start in enumerate(starts_of(library, effort(library, 80, 3))):
        calls.append((INIT, Fault.NONE, 0, origin))
        stretched = origin + (start - origin) * rng.choice([1, 1, 1.02, 1.3])
        for k, x in enumerate(harsh_run(controller, stretched, 6, seed).states):
            fault = rng.choice(list(Fault)) if k and rng.random() < 0.4 else Fault.NONE
            budget = rng.choice([0, 1, 7, library.budget or 0, 2**32 - 1, 2**32 - 1])
            calls.append((STEP if rng.random() < 0.8 else SAFE_POLICY, fault, budget, x))
        spoilt = np.where(np.arange(len(origin)) == seed % len(origin), odd[seed % len(odd)], start)
        for x in (spoilt, origin + table.scale * rng.uniform(-2.5, 2.5, len(origin))):
            calls.append((STEP, Fault.NONE, library.budget or 0, x))
    return calls


def replay(library, calls, folder):
    postlude = POSTLUDE + (HERE / "replay.c").read_text()
    names = {"name": library.name, "NAME": library.name.upper()}
    (folder / "main.c").write_text(
        render(
            "probe.c.j2",
            functions=library.functions.values(),
            **names,
            prelude=PRELUDE,
            postlude=postlude,
        )
    )
    compile_on_host(library, folder / "main.c", folder / "main", FLAGS)
    listed = b"".join(
        np.array([what, fault, seed, budget], np.uint32).tobytes()
        + x.astype(library.precision).tobytes()
        for seed, (what, fault, budget, x) in enumerate(calls)
    )
    # The leak checker needs ptrace, which containers often deny; the library has no heap anyway.
    environment = os.environ | {"ASAN_OPTIONS": "detect_leaks=0"}
    # Some budgets are all but unlimited, so the time limit also shows that the loops end.
    return subprocess.run(
        [folder / "main"], input=listed, capture_output=True, env=environment, timeout=300
    )


@pytest.mark.parametrize("kind", [*WITH_OPTIMISER, "paper-safe", "tube-safe", "ecos-float32"])
def test_no_memory_error_and_no_undefined_behaviour(library_of, kind, tmp_path):
    library = library_of(kind)
    calls = script(library)
    done = replay(library, calls, tmp_path)
    assert (done.returncode, done.stderr.decode()) == (0, "")
    statuses = [Status(int(word)) for word in done.stdout.split()]
    assert len(statuses) == sum(what != INIT for what, *_ in calls)
    assert set(statuses) >= {Status.OK, Status.OUTSIDE, Status.BAD_STATE}


def test_the_sanitizers_would_see_a_read_past_a_table(library_of, tmp_path):
    original = library_of("one-state")
    library = dataclasses.replace(original, path=shutil.copytree(original.path, tmp_path / "copy"))
    tables = library.source_folder / f"{library.name}_tables.h"
    short, count = re.subn(r"table_U\[\d+\] = \{[^}]*\}", "table_U[1] = {0}", tables.read_text())
    assert count == 1
    tables.write_text(short)
    done = replay(library, script(original), tmp_path)
    assert done.returncode != 0
    assert b"AddressSanitizer" in done.stderr or b"runtime error" in done.stderr
