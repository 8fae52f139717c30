"""Putting a library's files on disk without losing anything that the user put there."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path, PurePosixPath

from lmpcgen.errors import InputError
from lmpcgen.library.folder import FORMAT, MANIFEST, Library
from lmpcgen.support.files import write_atomically
from lmpcgen.version import VERSION


def write_library(library: Library, files: Mapping[str, str | bytes]) -> None:
    """Replace what an earlier `generate` wrote here. An edited file is kept as FILE.orig."""
    folder = library.path
    contents = {
        name: text.encode() if isinstance(text, str) else text for name, text in files.items()
    }
    digests = {name: _digest(content) for name, content in sorted(contents.items())}
    earlier = _earlier_files(folder)
    for name, digest in digests.items():
        path = folder / name
        if name not in earlier and path.exists() and digest not in _digests_of(path):
            raise InputError(
                f"{path} exists, and lmpcgen did not write it. Move it, or choose another folder."
            )
    for name, digest in earlier.items():
        path = folder / name
        if path.is_file() and not _digests_of(path) & {digest, digests.get(name)}:
            _set_aside(path)
        elif path.is_file() and name not in digests:
            path.unlink()
            _remove_empty_parents(path, folder)
    # The manifest goes first, so that a run cut short is recognised, and finished, by the next.
    described = {f.name: getattr(library, f.name) for f in fields(library) if f.name != "path"}
    manifest = {"format": FORMAT, "version": VERSION, "library": described, "files": digests}
    write_atomically(folder / MANIFEST, json.dumps(manifest, indent=1) + "\n")
    for name, content in contents.items():
        if digests[name] not in _digests_of(folder / name):
            write_atomically(folder / name, content)


def _earlier_files(folder: Path) -> dict[str, str]:
    path = folder / MANIFEST
    if not path.is_file():
        return {}
    try:
        listed = dict(json.loads(path.read_bytes())["files"])
        names = [PurePosixPath(name) for name in listed]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged. Generate into another folder.") from error
    return {str(n): listed[str(n)] for n in names if _stays_inside(n) and str(n) in listed}


def _stays_inside(name: PurePosixPath) -> bool:
    return not name.is_absolute() and ".." not in name.parts and "\\" not in str(name)


def _set_aside(path: Path) -> None:
    kept = path.with_name(path.name + ".orig")
    while kept.exists():
        kept = kept.with_name(kept.name + ".orig")
    path.rename(kept)


def _remove_empty_parents(path: Path, top: Path) -> None:
    for parent in path.parents:
        if parent == top or parent.is_symlink() or any(parent.iterdir()):
            return
        parent.rmdir()


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _digests_of(path: Path) -> set[str]:
    """As it is, and as it was before a checkout changed its line endings. That is no edit."""
    if not path.is_file():
        return set()
    content = path.read_bytes()
    return {_digest(content), _digest(content.replace(b"\r\n", b"\n"))}
