"""Where the shipped data lives, and how output reaches the disk."""

import os
from pathlib import Path

from lmpcgen.errors import InputError

PathLike = str | os.PathLike[str]


def shipped(folder: str) -> Path:
    """Locate `templates`, `firmware` or `examples`, in a checkout or in an installed wheel."""
    package = Path(__file__).resolve().parents[1]
    installed = package / "_data" / folder
    return installed if installed.is_dir() else package.parents[1] / folder


def write_atomically(path: PathLike, content: bytes | str) -> Path:
    """Replace `path` in one step, so that a killed process leaves the old file whole."""
    target = Path(path)
    partial = target.parent / f".{target.name}.{os.getpid()}.partial"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("wb") as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
                stream.flush()
                os.fsync(stream.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(
            f"cannot write {target}: {error.strerror}. Choose another output path."
        ) from error
    return target
