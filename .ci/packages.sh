#!/bin/sh
# Installs the Debian packages that the named groups need and this machine lacks.
# Usage: packages.sh [python] [host] [arm] [boards] [tests]
set -eu

missing=""
need() { # PACKAGES COMMAND...: the packages are missing unless the command succeeds
    packages=$1
    shift
    "$@" >/dev/null 2>&1 || case "$missing " in
        *" $packages "*) ;;
        *) missing="$missing $packages" ;;
    esac
}
has() { command -v "$1"; }
has_file() { [ -f "$("$1" -print-file-name="$2")" ]; }
has_compiler() { echo '#include <stdio.h>' | ${CC:-cc} -E -x c -; }
has_python_headers() {
    "$python" -c 'import os, sys, sysconfig
sys.exit(not os.path.exists(sysconfig.get_path("include") + "/Python.h"))'
}

python=${PYTHON:-python3}
for group in "$@"; do
    case $group in
    python)
        need python3-venv "$python" -c 'import ensurepip'
        need python3-dev has_python_headers
        ;;
    host)
        need "gcc libc6-dev" has_compiler
        ;;
    arm)
        need "gcc libc6-dev" has_compiler
        need gcc-arm-none-eabi has arm-none-eabi-gcc
        need libnewlib-arm-none-eabi has_file arm-none-eabi-gcc libm.a
        need qemu-system-arm has qemu-system-arm
        ;;
    boards)
        need gcc-riscv64-unknown-elf has riscv64-unknown-elf-gcc
        need picolibc-riscv64-unknown-elf has_file riscv64-unknown-elf-gcc picolibc.specs
        need gcc-avr has avr-gcc
        need avr-libc has_file avr-gcc libm.a
        need arduino-core-avr test -d /usr/share/arduino/hardware/arduino/avr
        need qemu-system-misc has qemu-system-riscv32
        need qemu-system-misc has qemu-system-avr
        ;;
    tests)
        need g++ has g++
        need cmake has cmake
        need arduino-builder has arduino-builder
        need git has git
        need libsimavr-dev test -f /usr/include/simavr/sim_avr.h
        need clang has clang
        ;;
    *)
        echo "unknown group: $group" >&2
        exit 2
        ;;
    esac
done
[ -n "$missing" ] || exit 0

sudo=""
[ "$(id -u)" = 0 ] || sudo=sudo
if ! has apt-get >/dev/null || { [ -n "$sudo" ] && ! has sudo >/dev/null; }; then
    echo "Some tools are missing. On Debian or Ubuntu:" >&2
    echo "    sudo apt-get install$missing" >&2
    if [ "$(uname)" = Darwin ]; then
        echo "On macOS, for the demo:" >&2
        echo "    xcode-select --install; brew install qemu; brew install --cask gcc-arm-embedded" >&2
    fi
    echo "Install them or their equivalents, then run make again." >&2
    exit 3
fi

echo "Installing Debian packages:$missing"
install() {
    # shellcheck disable=SC2086 # one word per package
    $sudo env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300 \
        install -y --no-install-recommends $missing
}
# A new machine has no package lists, and an old one has stale ones.
$sudo apt-get -qq update || echo "apt-get update failed; trying the lists already here." >&2
install
