"""Putting a library's files on disk without losing anything that the user put there."""

from collections.abc import Mapping
from dataclasses import asdict

from lmpcgen.errors import InputError
from lmpcgen.library.folder import FORMAT, MANIFEST, Library
from lmpcgen.support.manifest import Manifest
from lmpcgen.version import VERSION


def write_library(library: Library, files: Mapping[str, str | bytes]) -> None:
    """Replace what an earlier `generate` wrote here. An edited file is kept as FILE.orig."""
    folder = library.path
    contents = {
        name: text.encode() if isinstance(text, str) else text for name, text in files.items()
    }
    manifest = Manifest(folder, folder / MANIFEST, "Generate into another folder.")
    for name, content in sorted(contents.items()):
        if name not in manifest.files and manifest.is_foreign(name, content):
            raise InputError(
                f"{folder / name} exists, and lmpcgen did not write it. "
                "Move it, or choose another folder."
            )
    described = {name: value for name, value in asdict(library).items() if name != "path"}
    manifest.replace(contents, {"format": FORMAT, "version": VERSION, "library": described})
