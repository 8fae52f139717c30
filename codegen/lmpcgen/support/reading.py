"""Reading the user's files: of bounded size, and in whatever encoding their editor chose."""

import codecs
from pathlib import Path

from lmpcgen.errors import InputError
from lmpcgen.support.files import PathLike

_MARKS = [  # UTF-32's come first, as one of them starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def read_bytes(path: PathLike, what: str, most: int) -> bytes:
    """The content of a file of at most `most` bytes. `what` names it in messages."""
    try:
        with Path(path).open("rb") as stream:
            content = bytearray()
            while len(content) <= most and (block := stream.read(1 << 20)):
                content += block
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the {what}, {path}: {cause}. Check the path.") from error
    if len(content) > most:
        raise InputError(
            f"the {what}, {path}, is larger than the limit of {most // 10**6} MB. "
            "Check that it is the right file, or make it smaller."
        )
    return bytes(content)


def decode(content: bytes) -> str:
    """Text with plain line ends, from UTF-8, -16 or -32, or else from Windows' Western page."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    even, odd = content[0:2000:2].count(0), content[1:2000:2].count(0)
    if encoding is None and abs(even - odd) > len(content[:2000]) / 4:
        encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        text = content.removeprefix(codecs.BOM_UTF8).decode(encoding or "cp1252", "replace")
    return text.replace("\ufeff", "").replace("\r\n", "\n").replace("\r", "\n")
