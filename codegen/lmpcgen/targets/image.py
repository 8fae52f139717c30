"""What a firmware image takes, and which parts of the C library it pulled in."""

import io
import re
from dataclasses import dataclass

from elftools.elf.constants import SH_FLAGS
from elftools.elf.elffile import ELFFile

_DOUBLE = re.compile(r"__aeabi_(c?d[a-z0-9]+|[a-z]+2d)|__[a-z]+df[a-z]{0,2}[0-9]?")
_HEAP = re.compile(r"_*(malloc|calloc|realloc|free|sbrk)(_r)?")
_STDIO = re.compile(r"_*(d_|i_)?([a-z]*printf|f?puts|putchar|fwrite)(_r)?")


@dataclass(frozen=True)
class Contents:
    """Sizes are in bytes. Initialised variables count in both."""

    flash: int
    ram: int  # static
    double_helpers: tuple[str, ...]
    heap: tuple[str, ...]
    stdio: tuple[str, ...]


def inspect_image(elf: bytes) -> Contents:
    image = ELFFile(io.BytesIO(elf))
    placed = [s for s in image.iter_sections() if s["sh_flags"] & SH_FLAGS.SHF_ALLOC]
    symbols = image.get_section_by_name(".symtab").iter_symbols()
    names = sorted({s.name for s in symbols if s["st_shndx"] not in ("SHN_UNDEF", "SHN_ABS")})
    return Contents(
        flash=sum(s["sh_size"] for s in placed if s["sh_type"] != "SHT_NOBITS"),
        ram=sum(
            s["sh_size"]
            for s in placed
            if s["sh_flags"] & SH_FLAGS.SHF_WRITE and not s["sh_flags"] & SH_FLAGS.SHF_TLS
        ),
        double_helpers=tuple(filter(_DOUBLE.fullmatch, names)),
        heap=tuple(filter(_HEAP.fullmatch, names)),
        stdio=tuple(filter(_STDIO.fullmatch, names)),
    )
