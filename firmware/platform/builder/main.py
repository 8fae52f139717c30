"""Compiles and links for a board's record, with the cross compiler on PATH."""

import os

from SCons.Script import Default, DefaultEnvironment

env = DefaultEnvironment()
board = env.BoardConfig()
prefix, machine = board.get("build.prefix"), board.get("build.machine")

env.Replace(
    AR=prefix + "ar",
    AS=prefix + "as",
    CC=prefix + "gcc",
    CXX=prefix + "g++",
    RANLIB=prefix + "ranlib",
    PROGNAME="firmware",
    PROGSUFFIX=".elf",
)
env.Append(
    ASPPFLAGS=[*machine, "-gdwarf-4"],
    # The debugging data gives each function's stack frame, and changes no instruction.
    CCFLAGS=[*machine, "-O2", "-gdwarf-4", "-ffunction-sections", "-fdata-sections"],
    CFLAGS=["-std=c99"],
    LINKFLAGS=[*machine, "-Wl,--gc-sections"],
    LIBS=["m"],
)
if os.environ.get("LMPCGEN_LINK_ANYWAY"):  # to measure an image that overflows
    env.Append(LINKFLAGS=["-Wl,--noinhibit-exec"])
if not env.get("PIOFRAMEWORK"):
    memory = {
        "flash_origin": board.get("build.flash_origin"),
        "flash_size": board.get("upload.maximum_size"),
        "ram_origin": board.get("build.ram_origin"),
        "ram_size": board.get("upload.maximum_ram_size"),
    }
    env.Append(LINKFLAGS=[f"-Wl,--defsym=hil_{key}={value}" for key, value in memory.items()])
    env.Append(LINKFLAGS=["-nostartfiles", "-Tsrc/hil/bare.ld"])

program = env.BuildProgram()
copy = prefix + "objcopy -O ihex -R .eeprom $SOURCE $TARGET"
Default(env.Command("$BUILD_DIR/firmware.hex", program, copy))
