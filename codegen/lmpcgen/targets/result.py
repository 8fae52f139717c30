"""What `build` reports."""

from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any


@dataclass(frozen=True)
class BuildResult:
    """A firmware project and its image. Sizes are in bytes, and None where nothing measured them.

    It has passed unless the firmware does not fit.
    """

    board: str
    project: Path
    image: Path | None = None  # the ELF file, kept only if it fits
    flash: int | None = None
    ram: int | None = None  # static
    stack: int | None = None  # the deepest that the call graph allows
    flash_limit: int | None = None
    ram_limit: int | None = None
    double_helpers: tuple[str, ...] = ()  # symbols of software double precision in the image
    heap: tuple[str, ...] = ()  # of malloc and its kin
    stdio: tuple[str, ...] = ()  # of printf and its kin
    uploaded: bool = False
    shortfall: str | None = None  # why it does not fit
    advice: str | None = None

    @property
    def passed(self) -> bool:
        return self.shortfall is None

    def as_dict(self) -> dict[str, Any]:
        paths = {"project": str(self.project), "image": str(self.image) if self.image else None}
        return {"passed": self.passed, **asdict(self), **paths}

    def summary(self) -> str:
        if self.shortfall:
            lines = [f"The firmware does not fit {self.board}: {self.shortfall}."]
        elif self.image:
            lines = [f"{'Uploaded' if self.uploaded else 'Built'} {self.image} for {self.board}."]
        else:
            lines = [f"Wrote {self.project / 'platformio.ini'} for {self.board}."]
        if self.flash is not None and self.ram is not None:
            stack = f" static + {self.stack:,} B stack at most" if self.stack else " static"
            lines.append(f"  flash  {self.flash:,} B of {self.flash_limit:,}")
            lines.append(f"  RAM    {self.ram:,} B{stack}, of {self.ram_limit:,}")
        if self.stack is not None:
            parts = {
                "double-precision helpers": self.double_helpers,
                "malloc": self.heap,
                "printf": self.stdio,
            }
            linked = ", ".join(part for part, symbols in parts.items() if symbols)
            lines.append(f"  links  {linked or 'no double-precision helper, malloc or printf'}")
        return "\n".join([*lines, self.advice] if self.advice else lines)
