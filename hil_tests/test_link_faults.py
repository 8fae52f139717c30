"""A real firmware behind a bad line: every fault ends in a recovery or a clear error."""

import os
import random
import signal
import socket
import subprocess
import sys
import time
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import lmpcgen
from lmpcgen import CheckError
from lmpcgen.control.simulation import make_disturbance, simulate
from lmpcgen.hil.emulator import emulate, running
from lmpcgen.hil.target import Target, connect
from lmpcgen.methods.starts import sample_states
from lmpcgen.targets.boards import BOARDS
from lmpcgen.targets.project import Sources


class NoisyLine:
    """Drops, corrupts or doubles bytes in both directions, and sometimes a whole request."""

    def __init__(self, line, fault):
        self.line, self.fault, self.random, self.faults = line, fault, random.Random(1), 0

    @property
    def in_waiting(self):
        return self.line.in_waiting

    def read(self, size):
        return self.damaged(self.line.read(size))

    def write(self, data):
        return self.line.write(self.damaged(data) * self.random.choice([1, 1, 1, 2]))

    def damaged(self, data):
        result = []
        for byte in data:
            hit = self.random.random() < 0.008
            self.faults += hit
            changes = {"drop": [], "corrupt": [self.random.randrange(256)], "double": [byte] * 2}
            result += changes[self.fault] if hit else [byte]
        return bytes(result)


class SwitchedLine:
    """Goes over to a target that has just booted, at a given request."""

    def __init__(self, line, fresh, requests):
        self.line, self.fresh, self.requests = line, fresh, requests

    @property
    def in_waiting(self):
        return self.line.in_waiting

    def read(self, size):
        return self.line.read(size)

    def write(self, data):
        self.requests -= 1
        if self.requests < 0:
            self.line = self.fresh
        return self.line.write(data)


@contextmanager
def booted(build):
    """A port, as `--port` takes it."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        device = f"socket,fd={server.fileno()},server=on,wait=off,nodelay=on"
        with running(BOARDS[build.board].emulator, build.image, device, [server.fileno()]):
            yield f"socket://127.0.0.1:{server.getsockname()[1]}"


def line_to(build):
    return emulate(BOARDS[build.board].emulator, build.image)


def emulators_of(parent):
    try:
        if "qemu" in Path(f"/proc/{parent}/comm").read_text():
            return [parent]
        children = Path(f"/proc/{parent}/task/{parent}/children").read_text().split()
    except OSError:  # it has just ended
        return []
    return [pid for child in children for pid in emulators_of(int(child))]


def is_running(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


@pytest.fixture(scope="module")
def library(generated):
    return generated("paper_enlarge", columns=128)


@pytest.fixture(scope="module")
def build(library):
    return lmpcgen.build_firmware(library, "stm32f405")


@pytest.mark.parametrize("fault", ["drop", "corrupt", "double"])
def test_damaged_bytes_neither_lose_nor_repeat_a_step(probe, fault):
    sources, build = probe("stm32f405")
    with line_to(build) as line:
        noisy = NoisyLine(line, fault)
        target = Target(noisy, sources, timeout=30)
        for k in range(1, 61):  # the probe echoes x[0], and counts its calls
            assert list(target.step(np.array([k / 4, 0]))[0]) == [k / 4, k]
    assert noisy.faults > 10
    assert target.link.retransmissions > 3


def test_a_reset_in_mid_run_changes_nothing(library, build):
    problem = library.table.problem
    start = sample_states(library.table, 1, np.random.default_rng(0), "vertices")[0]

    def run(target):
        target.set_budget(12)
        disturbance = make_disturbance(problem, "vertex", np.random.default_rng(1))
        return simulate(problem, target, start, 12, disturbance)

    with line_to(build) as line, line_to(build) as fresh:
        switched = SwitchedLine(line, fresh, requests=10**6)
        target = Target(switched, Sources.of(library), build=build)
        calm, calm_work = run(target), target.work
        switched.requests = 7
        shaken = run(target)
    assert target.restarts == 1
    assert np.array_equal(shaken.inputs, calm.inputs)
    assert (shaken.statuses, target.work) == (calm.statuses, calm_work)


def test_a_target_that_falls_silent_is_reported(probe):
    with connect(*probe("stm32f405"), timeout=3) as target:
        os.kill(emulators_of(os.getpid())[0], signal.SIGSTOP)
        with pytest.raises(CheckError, match="stopped answering"):
            target.step(np.zeros(2))
    assert not emulators_of(os.getpid())


def test_an_unplugged_target_is_reported(probe):
    sources, build = probe("stm32f405")
    with line_to(build) as line:
        target = Target(line, sources)
        os.kill(emulators_of(os.getpid())[0], signal.SIGKILL)
        with pytest.raises(CheckError, match="unplugged"):
            for _ in range(1000):
                target.step(np.zeros(2))


def test_windows_way_to_the_emulator_carries_every_byte(probe, monkeypatch):
    sources, build = probe("stm32f405")
    monkeypatch.setattr("platform.system", lambda: "Windows")
    monkeypatch.delattr("socket.socketpair")
    values = np.repeat(np.arange(255, dtype=np.uint8), 4).view(np.float32)
    with connect(sources, build) as target:
        assert [target.step(np.array([value, 0]))[0][0] for value in values] == list(values)


@pytest.mark.parametrize("system", ["Linux", "Windows"])
def test_an_emulator_that_cannot_start_says_why(probe, monkeypatch, system):
    sources, build = probe("stm32f405")
    monkeypatch.setattr("platform.system", lambda: system)
    absent = replace(build, image=build.image.with_name("absent.elf"))
    with pytest.raises(CheckError, match=r"(?s)stopped: .*absent\.elf"), connect(sources, absent):
        pass


def test_a_port_goes_through_the_same_code(library, build):
    with booted(build) as port:
        result = lmpcgen.run_hil(library, "stm32f405", port=port, runs=2, steps=5)
    assert result.passed, result.summary()
    assert (result.emulated, result.flash) == (False, build.flash)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": 64, "policy": "safe"}, "holds table"),
        ({"columns": 128, "policy": "safe"}, "other sources"),
    ],
)
def test_the_wrong_firmware_is_refused(generated, build, options, message):
    other = generated("paper_enlarge", **options)
    with booted(build) as port, pytest.raises(CheckError, match=f"wrong firmware.*{message}"):
        lmpcgen.run_hil(other, port=port)


def test_the_bench_runs_on_a_port_and_writes_junit(library, build, tmp_path):
    with booted(build) as port:
        words = ["--port", port, "--board", "stm32f405", "--library", library.path]
        words += ["--junitxml", tmp_path / "bench.xml", "-p", "no:cacheprovider"]
        done = subprocess.run(
            [sys.executable, "-m", "pytest", Path(__file__).parent, *words],
            capture_output=True,
            text=True,
        )
    assert done.returncode == 0, done.stdout + done.stderr
    report = (tmp_path / "bench.xml").read_text()
    assert '<property name="violations" value="0"' in report
    assert "test_link_faults" not in report


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_emulator_outlives_the_command(library, build, ending):
    words = ["hil", library.path, "--board", build.board, "--runs", "1", "--steps", "1000000"]
    with subprocess.Popen(
        [sys.executable, "-m", "lmpcgen", *words],
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as command:
        while not (emulators := emulators_of(command.pid)):
            assert command.poll() is None, command.stderr.read()
            time.sleep(0.05)
        command.send_signal(ending)
        assert b"Traceback" not in command.communicate(timeout=60)[1]
    deadline = time.monotonic() + 20
    while is_running(emulators[0]) and time.monotonic() < deadline:
        time.sleep(0.05)
    assert not is_running(emulators[0])
