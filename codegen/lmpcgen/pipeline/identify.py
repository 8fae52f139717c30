"""`lmpcgen identify`: from logs to a problem file and a picture of its fit."""

import hashlib
import io
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from numpy.typing import ArrayLike

from lmpcgen.errors import InputError
from lmpcgen.identification.result import Identification, identified
from lmpcgen.identification.sources import Columns
from lmpcgen.problem.logs import LogLike
from lmpcgen.problem.names import name_from
from lmpcgen.support.files import PathLike, write_atomically
from lmpcgen.support.manifest import set_aside

Source = LogLike | tuple[ArrayLike, ArrayLike, ArrayLike]
_SEAL = b"\n# While this sum fits the text above, `identify` may replace the file: "
_SOFTWARE = "lmpcgen identify"


def identify(
    logs: Source | Iterable[Source],
    *,
    inputs: Columns = None,
    outputs: Columns = None,
    order: int | None = None,
    delay: int | None = None,
    dt: float | None = None,
    output: PathLike | None = None,
) -> Identification:
    """Make a whole problem from logged inputs and outputs. Its W and V are estimates.

    Each log is a file, a folder of them, or arrays with a row per sample: (outputs, inputs) or
    (outputs, inputs, seconds). `inputs` and `outputs` name a file's columns by title or by number
    from 1. `order`, `delay` in samples and `dt` in seconds are chosen unless given; a log with no
    times is taken to have a sample every `dt`. `output` gets the problem file, with a picture of
    the fit beside it.
    """
    path = None if output is None else Path(output)
    if path and (path.is_dir() or (path.exists() and path.suffix.lower() != ".toml")):
        raise InputError(f"{path} exists and is no problem file. Choose a name such as rig.toml.")
    name = name_from(path.stem if path else "")
    result = identified(logs, inputs, outputs, name, order, delay, dt)
    result = replace(result, notes=(*result.notes, *result.problem.notes))
    if path is None:
        return result
    picture, text, image = (
        path.with_name(f"{path.stem}-fit.png"),
        result.text.encode(),
        _png(result),
    )
    notes = list(result.notes)
    for file, content, is_ours in [(path, _sealed(text), _is_sealed), (picture, image, _is_drawn)]:
        if file.is_file() and not is_ours(file.read_bytes()):
            notes.append(f"Your {file} was kept as {set_aside(file)}.")
        write_atomically(file, content)
    return replace(result, notes=tuple(notes), path=path, picture=picture)


def _sealed(text: bytes) -> bytes:
    return text + _SEAL + hashlib.sha256(text).hexdigest()[:12].encode() + b"\n"


def _is_sealed(content: bytes) -> bool:
    return content in (b"", _sealed(content.partition(_SEAL)[0]))


def _is_drawn(content: bytes) -> bool:
    return _SOFTWARE.encode() in content[:200]


def _png(result: Identification) -> bytes:
    from lmpcgen.plots.identified import fit_figure

    stream = io.BytesIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        fit_figure(result).savefig(stream, format="png", metadata={"Software": _SOFTWARE})
    return stream.getvalue()
