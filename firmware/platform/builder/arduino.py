"""Builds the Arduino AVR core that the system's package manager installed."""

from pathlib import Path

from SCons.Script import DefaultEnvironment

env = DefaultEnvironment()
board = env.BoardConfig()
root = Path(env.GetProjectOption("custom_arduino_core"))
core = root / "cores" / "arduino"

env.Replace(CFLAGS=["-std=gnu99"])  # the core's C has GNU assembler statements
env.Append(
    CXXFLAGS=["-std=gnu++11", "-fno-exceptions", "-fno-threadsafe-statics"],
    CPPDEFINES=[("F_CPU", board.get("build.f_cpu")), ("ARDUINO", 10807), "ARDUINO_ARCH_AVR"],
    CPPPATH=[str(core), str(root / "variants" / board.get("build.variant"))],
)
# The firmware has no use for String, which Debian's compiler and core disagree about.
env.Prepend(LIBS=[env.BuildLibrary("$BUILD_DIR/core", str(core), "+<*> -<WString.cpp>")])
