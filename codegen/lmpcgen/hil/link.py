"""Requests and replies over a serial line that may lose, change or repeat bytes."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol

import serial

from lmpcgen.errors import CheckError, InputError
from lmpcgen.hil.frames import REPLY, RESTARTED, Command, Frame, Parser, encode

POLL = 0.02  # seconds that one read may wait
_SOONEST_RETRY, _LATEST_RETRY = 0.05, 2.0
# Seconds of silence after opening. That resets many boards, and a Mega 2560's boot loader stays
# for good if it hears a byte in its first second.
_BOOT = 2.0
_PORT_RETURNS = 5.0  # seconds for which a board's own USB port may be gone after an upload


class Line(Protocol):
    """What the link needs of pyserial. `read` returns what it has after a short wait."""

    @property
    def in_waiting(self) -> int: ...

    def read(self, size: int) -> bytes: ...

    def write(self, data: bytes) -> int | None: ...


class LinkError(CheckError):
    """The target is silent, or gone."""


class RestartedError(CheckError):
    """The target has booted since it was initialised, and lost the controller's memory."""


@contextmanager
def open_line(port: str, baud: int) -> Iterator[Line]:
    """Open a device, or one of pyserial's URLs, and wait for the board behind it to boot."""
    deadline = time.monotonic() + _PORT_RETURNS
    while True:
        try:
            line = _open_quietly(port, baud)
            break
        except (OSError, ValueError) as error:
            if isinstance(error, ValueError) or time.monotonic() > deadline:
                raise _unopened(port, error) from error
            time.sleep(_SOONEST_RETRY)
    with line:
        yield line


def _open_quietly(port: str, baud: int) -> Any:
    line = serial.serial_for_url(port, baud, timeout=POLL, write_timeout=1, exclusive=True)
    try:
        time.sleep(_BOOT)
        line.read(line.in_waiting)  # a boot banner; and it fails if this was a boot loader's port
    except BaseException:
        line.close()
        raise
    return line


def _unopened(port: str, error: Exception) -> InputError:
    from serial.tools.list_ports import comports

    found = ", ".join(sorted(device.device for device in comports())) or "none"
    return InputError(
        f"port: cannot open {port} ({error}). Serial ports here: {found}. Check the cable, "
        "your permissions, and that no serial monitor is open; or leave out --port to emulate."
    )


class Link:
    """Sends each request until it is answered. The target knows a repeat by its number."""

    def __init__(self, line: Line) -> None:
        self.retransmissions = 0
        self._line, self._parser, self._sequence = line, Parser(), 0
        self._usual = dict.fromkeys(Command, 0.0)  # seconds to an answer, lately

    def request(self, command: Command, payload: bytes, timeout: float) -> bytes:
        self._sequence = (self._sequence + 1) % 256
        try:
            reply = self._exchange(Frame(command, self._sequence, payload), timeout)
        except OSError as error:
            raise LinkError(f"the target's port is gone ({error}). Was it unplugged?") from error
        if reply.command == RESTARTED:
            raise RestartedError("the target restarted")
        return reply.payload

    def _exchange(self, frame: Frame, timeout: float) -> Frame:
        command = Command(frame.command)
        wait = max(_SOONEST_RETRY, 2 * self._usual[command])
        start, heard, sent = time.monotonic(), 0, 0
        retry = start
        while (now := time.monotonic()) < start + timeout:
            if now >= retry:
                self._send(frame)
                self.retransmissions += sent > 0
                retry, sent = now + min(wait, _LATEST_RETRY, timeout / 8), sent + 1
                wait *= 1.5
            data = self._line.read(self._line.in_waiting or 1)
            heard += len(data)
            for reply in self._parser.feed(data):
                answers = reply.command in (command | REPLY, RESTARTED)
                if answers and reply.sequence == frame.sequence:
                    if sent == 1:  # after a retry, the time says nothing about the target
                        self._usual[command] = time.monotonic() - start
                    return reply
        raise LinkError(_silence(command, timeout, heard))

    def _send(self, frame: Frame) -> None:
        try:
            self._line.write(encode(frame))
        except serial.SerialTimeoutException:
            return  # a target that does not read is as silent as one that does not answer


def _silence(command: Command, timeout: float, heard: int) -> str:
    if command != Command.HELLO:
        return (
            f"the target stopped answering: no reply to {command.name} in {timeout:g} s. "
            "Check the cable and the power. If a step can take that long, raise --timeout."
        )
    if heard:
        return (
            f"the target sent {heard:,} bytes in {timeout:g} s, but no valid answer. It runs other "
            "firmware, or --baud is wrong. Flash it with `lmpcgen build --upload`."
        )
    return (
        f"the target did not answer in {timeout:g} s. Check the port, the wiring and the power, "
        "and flash it with `lmpcgen build --upload`."
    )
