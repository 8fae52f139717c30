"""What the host says of a port that has no usable firmware behind it."""

import os
import shutil
import struct
import threading
from dataclasses import replace

import pytest

import lmpcgen
from lmpcgen import CheckError, InputError
from lmpcgen.hil import link
from lmpcgen.hil.frames import REPLY, Command, Frame, Parser, encode
from lmpcgen.hil.link import Link, open_line
from lmpcgen.hil.target import Target
from lmpcgen.targets.project import Sources


class ScriptedLine:
    """Answers each request with the bytes that `answer` makes of it."""

    in_waiting = 1

    def __init__(self, answer):
        self.answer, self.waiting = answer, b""

    def write(self, data):
        self.waiting += self.answer(Parser().feed(data)[0])

    def read(self, _):
        data, self.waiting = self.waiting, b""
        return data


def reply(request, payload=b""):
    return encode(Frame(request.command | REPLY, request.sequence, payload))


@pytest.fixture
def sources(tmp_path):
    (tmp_path / "plant.h").write_text("")
    return Sources(tmp_path, "plant", 1, 1, "float64")


@pytest.fixture(autouse=True)
def quick_boards(monkeypatch):
    monkeypatch.setattr(link, "_BOOT", 0.01)
    monkeypatch.setattr(link, "_PORT_RETURNS", 0.1)


def test_a_port_that_returns_late_is_opened(tmp_path, monkeypatch):
    monkeypatch.setattr(link, "_PORT_RETURNS", 60)
    theirs, ours = os.openpty()
    port = tmp_path / "ttyACM0"
    threading.Timer(0.2, port.symlink_to, [os.ttyname(ours)]).start()
    with open_line(str(port), 115200) as line:
        line.write(b"here")
        assert os.read(theirs, 4) == b"here"
    os.close(theirs)
    os.close(ours)


def test_a_silent_port():
    theirs, ours = os.openpty()
    with open_line(os.ttyname(ours), 115200) as line, pytest.raises(CheckError, match="wiring"):
        Link(line).request(Command.HELLO, b"", 0.2)
    os.close(theirs)
    os.close(ours)


@pytest.mark.parametrize("answer", [encode, lambda _: b"Hello, world\r\n"], ids=["echo", "sketch"])
def test_other_firmware(answer):
    with pytest.raises(CheckError, match="other firmware, or --baud"):
        Link(ScriptedLine(answer)).request(Command.HELLO, b"", 0.1)


def test_a_late_reply_is_not_taken_for_the_next():
    def answer(request):
        return reply(request._replace(sequence=request.sequence - 1), b"old") + reply(
            request, b"new"
        )

    assert Link(ScriptedLine(answer)).request(Command.STEP, b"", 5) == b"new"


@pytest.mark.parametrize(
    ("protocol", "real_size", "message"),
    [(2, 8, "another version"), (1, 4, "32 bits"), (1, 8, "makes no sense")],
)
def test_firmware_that_cannot_serve(sources, protocol, real_size, message):
    identity = struct.pack("<BIBB16s", 0, sources.fingerprint, protocol, real_size, b"")
    with pytest.raises(CheckError, match=message):
        Target(ScriptedLine(lambda request: reply(request, identity)), sources)


@pytest.mark.parametrize(
    ("options", "field"),
    [
        ({"port": "no/such/port"}, "port"),
        ({"board": "pico"}, "port"),
        ({"board": "stm32f504"}, "board"),
        ({"runs": 0}, "runs"),
        ({"steps": 1.5}, "steps"),
        ({"runs": 10**6, "steps": 10**6}, "runs"),
        ({"seed": -1}, "seed"),
        ({"timeout": float("nan")}, "timeout"),
        ({"budget": -1}, "budget"),
    ],
)
def test_bad_settings_name_their_field(generated, options, field):
    with pytest.raises(InputError, match=f"^{field}"):
        lmpcgen.run_hil(generated("scalar"), **options)


def test_a_swapped_table_is_refused(generated, tmp_path):
    library = generated("scalar")
    folder = shutil.copytree(library.path, tmp_path / "library")
    lmpcgen.save_table(replace(library.table, J=2 * library.table.J), folder / "table.npz")
    with pytest.raises(CheckError, match="not the table"):
        lmpcgen.run_hil(folder)
