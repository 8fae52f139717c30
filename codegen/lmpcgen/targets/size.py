"""The flash that a library takes by itself, for choosing a table that fits."""

import subprocess
import tempfile
from pathlib import Path

from lmpcgen.errors import CheckError
from lmpcgen.library.api import FUNCTIONS
from lmpcgen.support import tools
from lmpcgen.support.files import PathLike
from lmpcgen.targets.boards import BOARDS
from lmpcgen.targets.image import inspect_image


def library_flash(folder: PathLike) -> int:
    """Bytes on a Cortex-M4F at -O2: the whole API, and what it needs of the C library.

    `folder` is a generated folder, or its `src`.
    """
    board = BOARDS["stm32f405"]
    tools.require_all(board.tools)
    source = Path(folder) / "src" if (Path(folder) / "src").is_dir() else Path(folder)
    files = sorted(f"./{file.relative_to(source)}" for file in source.rglob("*.c"))
    with tempfile.TemporaryDirectory(prefix="lmpcgen-") as scratch:
        elf = Path(scratch) / "library.elf"
        api = [
            f"-Wl,--undefined={header.stem}_{function.name}"
            for header in source.glob("*.h")
            for function in FUNCTIONS
        ]
        flags = [*board.machine, "-std=c99", "-O2", "-ffunction-sections", "-fdata-sections"]
        link = ["-nostartfiles", "-Wl,--entry=0", "-Wl,--gc-sections", *api, "-lm"]
        done = subprocess.run(
            [tools.require(board.prefix + "gcc"), *flags, "-I.", *files, *link, "-o", str(elf)],
            cwd=source,
            capture_output=True,
        )
        if done.returncode:
            raise CheckError(f"{source} did not compile:\n{done.stderr.decode(errors='replace')}")
        return inspect_image(elf.read_bytes()).flash
