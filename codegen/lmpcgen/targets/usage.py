"""What a stock build's log says of memory. Each platform's linker script knows its own chip."""

import re
from dataclasses import dataclass

TOO_LARGE = re.compile(r"size of (array|variable) .* is too large|type .* is too large")
OVERFLOW = re.compile(r"region .* overflowed|will not fit in region|is not within region")

_PLATFORMIO = re.compile(r"(RAM|Flash):.*used (\d+) bytes from (\d+)")
_TEENSY_4 = re.compile(r"(RAM1|FLASH): \D*(\d+)\D+(\d+)\D+(\d+) +free for [a-z ]+:(-?\d+)")
_REGION = re.compile(r"region \W(\w+)\W overflowed by (\d+) byte")
_UNMEASURED_REGION = re.compile(r"(?:not fit in|not within) region \W(\w+)\W")


@dataclass(frozen=True)
class Usage:
    """Bytes, and None where the log has no figure."""

    flash: int | None
    flash_limit: int | None
    ram: int | None  # static
    ram_limit: int | None
    shortfall: str | None


def read_usage(log: str, stack: int) -> Usage:
    """`stack` must fit beside the variables. PlatformIO itself only warns when those do not."""
    sizes = {name.lower(): (int(used), int(room)) for name, used, room in _PLATFORMIO.findall(log)}
    for name, *parts, free in _TEENSY_4.findall(log):
        used = sum(map(int, parts))
        sizes[name.lower().rstrip("1")] = used, used + int(free)
    regions = {name: f"the region {name} overflows" for name in _UNMEASURED_REGION.findall(log)}
    for name, excess in _REGION.findall(log):
        regions[name] = f"it needs {int(excess):,} B more than the region {name} has"
    lacks = [*regions.values()]
    if TOO_LARGE.search(log):
        lacks.append("one table is larger than this chip can address")
    if "flash" in sizes:
        lacks += shortage("flash", *sizes["flash"])
    if "ram" in sizes:
        lacks += shortage("RAM", sizes["ram"][0] + stack, sizes["ram"][1])
    flash, ram = (sizes.get(memory, (None, None)) for memory in ("flash", "ram"))
    return Usage(flash[0], flash[1], ram[0], ram[1], "; ".join(lacks) or None)


def shortage(memory: str, need: int, limit: int) -> list[str]:
    text = f"it needs {need:,} B of {memory}, {need - limit:,} more than there is"
    return [text] if need > limit else []
