"""Replacing our own files among the user's. A manifest of hashes tells them apart."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path, PurePosixPath
from typing import Any

from lmpcgen.errors import InputError
from lmpcgen.support.files import write_atomically

ASIDE = ".orig"


class Manifest:
    """What we wrote under `folder` the last time, as the file at `path` lists it."""

    def __init__(self, folder: Path, path: Path, remedy: str = "Delete it.") -> None:
        self.folder, self.path = folder, path
        try:
            listed = dict(json.loads(path.read_bytes())["files"]) if path.is_file() else {}
            self.files = {name: listed[name] for name in listed if _stays_inside(name)}
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path} is damaged. {remedy}") from error

    def is_foreign(self, name: str, content: bytes | None = None) -> bool:
        """Whether something is there that we did not write, and that is not `content` either."""
        path, known = self.folder / name, [self.files.get(name)]
        known += [] if content is None else [_digest(content)]
        return path.exists() and not any(digest in known for digest in _digests_of(path))

    def disown_edited(self) -> None:
        """Leave the files that have been edited where they are, as the user's."""
        self.files = {name: old for name, old in self.files.items() if not self.is_foreign(name)}

    def replace(
        self, contents: Mapping[str, bytes], about: Mapping[str, Any] | None = None
    ) -> None:
        """Put `contents` in place of the listed files. What is foreign is kept as FILE.orig."""
        for name in {*self.files, *contents}:
            path = self.folder / name
            if path.is_file() and self.is_foreign(name, contents.get(name)):
                set_aside(path)
            elif path.is_file() and name not in contents:
                path.unlink()
                _remove_empty_parents(path, self.folder)
        # The manifest goes first, so that a run cut short is recognised, and finished, by the next.
        self.files = {name: _digest(content) for name, content in sorted(contents.items())}
        record = {**(about or {}), "files": self.files}
        write_atomically(self.path, json.dumps(record, indent=1) + "\n")
        for name, content in contents.items():
            if self.files[name] not in _digests_of(self.folder / name):
                write_atomically(self.folder / name, content)


def set_aside(path: Path) -> Path:
    kept = path.with_name(path.name + ASIDE)
    while kept.exists():
        kept = kept.with_name(kept.name + ASIDE)
    return path.rename(kept)


def _stays_inside(name: str) -> bool:
    path = PurePosixPath(name)
    return (
        str(path) == name and not path.is_absolute() and ".." not in path.parts and "\\" not in name
    )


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
