"""The wire format, as firmware/hil/hil_serve.c has it."""

import zlib
from enum import IntEnum
from typing import NamedTuple

PROTOCOL = 1
REPLY = 0x80  # set in a reply's command, so that an echo is not taken for one
RESTARTED = 0xFF  # in place of the command: the target has booted since INIT
_FLAG, _ESCAPE, _FLIP = b"\x7e", b"\x7d", 0x20
_LONGEST = 4096  # beyond this, a run of bytes without a flag is noise


class Command(IntEnum):
    """Those that call the library have the numbers of `library.api`."""

    HELLO = 0
    INIT = 1
    BUDGET = 2
    STACK = 3
    STEP = 4
    SAFE_POLICY = 5
    IDLE = 6  # times an empty function
    START = 7
    SET_TARGET = 8


class Frame(NamedTuple):
    command: int
    sequence: int
    payload: bytes = b""


def encode(frame: Frame) -> bytes:
    body = frame.payload + bytes([frame.command, frame.sequence])
    body += zlib.crc32(body).to_bytes(4, "little")
    for special in (_ESCAPE, _FLAG):
        body = body.replace(special, _ESCAPE + bytes([special[0] ^ _FLIP]))
    return _FLAG + body + _FLAG


class Parser:
    """Finds the intact frames in a stream of bytes, however it is cut up or damaged."""

    def __init__(self) -> None:
        self._pending = b""

    def feed(self, data: bytes) -> list[Frame]:
        *pieces, rest = (self._pending + data).split(_FLAG)
        self._pending = rest[-_LONGEST:]
        return [frame for frame in map(_decode, pieces) if frame]


def _decode(piece: bytes) -> Frame | None:
    plain, *escaped = piece.split(_ESCAPE)
    body = plain + b"".join(bytes([part[0] ^ _FLIP]) + part[1:] for part in escaped if part)
    if len(body) < 6 or zlib.crc32(body[:-4]) != int.from_bytes(body[-4:], "little"):
        return None
    return Frame(body[-6], body[-5], body[:-6])
