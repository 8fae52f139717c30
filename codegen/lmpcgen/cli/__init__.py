"""The `lmpcgen` command: it parses, calls one public function and prints."""

from lmpcgen.cli.entry import main

__all__ = ["main"]
