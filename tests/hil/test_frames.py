"""Both frame parsers, fuzzed: Python's, and the firmware's under the sanitizers."""

import random
import struct
import subprocess
from pathlib import Path

import pytest

from lmpcgen.hil.frames import REPLY, RESTARTED, Command, Frame, Parser, encode
from lmpcgen.library.api import FUNCTIONS
from lmpcgen.support.tools import host_compiler
from lmpcgen.targets.boards import find_board
from lmpcgen.targets.project import Sources, project_files

HERE = Path(__file__).parent
AWKWARD = b"\x7e\x7d\x5e\x5d\x00\xff"


def noise(rng, most):
    size = rng.randrange(most)
    return rng.choice([rng.randbytes(size), bytes(rng.choices(AWKWARD, k=size))])


def damaged(rng, frame):
    """The frame with a byte inside it lost, changed, doubled, or with its end cut off."""
    data = encode(frame)
    at = rng.randrange(1, len(data) - 1)
    changed = bytes([data[at] ^ rng.randrange(1, 256)])
    middle = rng.choice([b"", changed, bytes([data[at], 0x55, data[at]])])
    return data[:at] + rng.choice([middle + data[at + 1 :], b""])


def test_the_wire_format_is_fixed():
    # CRC-32's published check value, that of "123456789", is CBF43926.
    assert encode(Frame(ord("8"), ord("9"), b"1234567")) == b"~123456789\x26\x39\xf4\xcb~"
    assert encode(Frame(0, 0, b"\x7e\x7d")).startswith(b"\x7e\x7d\x5e\x7d\x5d")


@pytest.mark.parametrize("seed", range(4))
def test_python_finds_exactly_the_intact_frames(seed):
    rng, stream, intact = random.Random(seed), b"", []
    for _ in range(1500):
        frame = Frame(rng.randrange(256), rng.randrange(256), noise(rng, 40))
        stream += rng.choice([b"", noise(rng, 60), damaged(rng, frame)]) + encode(frame)
        intact.append(frame)
    parser, found, at = Parser(), [], 0
    while at < len(stream):
        size = rng.randrange(1, 90)
        found += parser.feed(stream[at : at + size])
        at += size
    assert found == intact


def test_python_survives_endless_noise():
    parser, frame = Parser(), Frame(1, 2, b"x")
    assert not any(parser.feed(b"\x55" * 10**5) for _ in range(100))
    assert parser.feed(encode(frame)) == [frame]


@pytest.fixture(scope="module")
def firmware(tmp_path_factory):
    """firmware(bytes) is the list of replies. Its library echoes x[0] and counts its calls."""
    folder = tmp_path_factory.mktemp("firmware")
    sources = Sources(HERE.parents[1] / "hil_tests" / "probe", "probe", 2, 2, "float32")
    for name, content in project_files(sources, find_board("pico")).items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    flags = "-std=c99 -Wall -Wextra -Wpedantic -Wconversion -Werror -Isrc/hil -o serve"
    flags += " -fsanitize=address,undefined -fno-sanitize-recover=all"
    files = ["src/hil/hil_serve.c", "src/controller/probe.c", HERE / "host_port.c"]
    subprocess.run([*host_compiler(), *flags.split(), *files], cwd=folder, check=True)

    def replies(stream):
        done = subprocess.run([folder / "serve"], input=stream, capture_output=True, timeout=60)
        assert done.returncode == 0, done.stderr.decode()
        return Parser().feed(done.stdout)

    return replies


@pytest.mark.parametrize("seed", range(4))
def test_the_firmware_runs_each_intact_request_once(firmware, seed):
    rng, stream, expected = random.Random(seed), encode(Frame(Command.INIT, 0)), []
    for k in range(1, 2001):
        echoed = bytes(rng.choices(AWKWARD[:5], k=4))
        frame = Frame(Command.STEP, k % 256, echoed + bytes(4))
        misfits = [
            noise(rng, 600),
            damaged(rng, frame._replace(sequence=rng.randrange(256))),
            encode(Frame(rng.randrange(len(Command), 256), k % 256, noise(rng, 12))),
            encode(Frame(rng.randrange(len(Command)), k % 256, b"123456789" + noise(rng, 300))),
            encode(Frame(Command.STEP, k % 256, noise(rng, 8))),
        ]
        repeats = rng.choice([1, 1, 2, 3])
        stream += rng.choice(misfits) + encode(frame) * repeats
        outcome = bytes(8) + echoed + struct.pack("<fb", k, 0)
        expected += [Frame(Command.STEP | REPLY, k % 256, outcome)] * repeats
    assert firmware(stream)[1:] == expected


def test_the_firmware_does_not_step_before_init(firmware):
    assert firmware(encode(Frame(Command.STEP, 9, bytes(8)))) == [Frame(RESTARTED, 9)]


def test_the_commands_are_those_of_the_c_api():
    listed = {function.name: function.command for function in FUNCTIONS if function.command}
    assert listed.pop("set_budget") == Command.BUDGET
    assert all(Command[name.upper()] == number for name, number in listed.items())
