"""The problem files that ship with the package."""

from pathlib import Path

from lmpcgen.errors import InputError
from lmpcgen.problem.fields import closest
from lmpcgen.support.files import PathLike, shipped, write_atomically

_TEMPLATE = "template"


def list_examples() -> dict[str, str]:
    """Each example's name, and the line that its file opens with."""
    return {
        file.stem: file.read_text("utf-8").partition("\n")[0].lstrip("# ")
        for file in sorted(shipped("examples").glob("*.toml"))
    }


def write_example(example: str | None = None, path: PathLike | None = None) -> Path:
    """Copy an example, by default a template that shows every key. No file is ever replaced."""
    name, known = (example or _TEMPLATE).removesuffix(".toml"), list_examples()
    if name not in known:
        guess = closest(name, known)
        advice = f"Did you mean {guess!r}?" if guess else "Name a file of your own with -o."
        raise InputError(f"there is no example {name!r}. {advice} Examples: {', '.join(known)}.")
    default = "problem.toml" if name == _TEMPLATE else f"{name}.toml"
    target = Path(default if path is None else path)
    if target.is_dir():
        target /= default
    content = (shipped("examples") / f"{name}.toml").read_bytes()
    if target.exists() and not (target.is_file() and target.read_bytes() == content):
        raise InputError(f"{target} exists, and was left as it is. Choose another path with -o.")
    return write_atomically(target, content)
