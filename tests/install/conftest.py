"""The wheel, installed far from the checkout, with nothing but its declared dependencies."""

import os
import subprocess
import sys
import sysconfig
import venv
from importlib import metadata
from pathlib import Path

import pytest
from filelock import FileLock
from packaging.requirements import Requirement

from install.shell import ROOT, call, pip_install


def dependencies(name, found):
    """The installed distributions that `name` needs, by name. Extras are left out."""
    for requirement in map(Requirement, metadata.requires(name) or []):
        needed = requirement.marker is None or requirement.marker.evaluate({"extra": ""})
        if needed and requirement.name not in found:
            found[requirement.name] = metadata.distribution(requirement.name)
            dependencies(requirement.name, found)
    return found


@pytest.fixture(scope="session")
def wheel(shared_folder):
    folder = shared_folder / "wheel"
    with FileLock(f"{folder}.lock"):
        if not folder.exists():  # by way of the source archive, which must be whole too
            call(sys.executable, "-m", "build", "--no-isolation", "-o", folder, ROOT)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="session")
def installed(wheel, tmp_path_factory):
    """The variables of a shell in which that environment is active.

    The dependencies are linked from this environment, which saves a download.
    """
    home = tmp_path_factory.mktemp("my environment")
    venv.create(home, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(home)}))
    for distribution in dependencies("lmpcgen", {}).values():
        for top in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
            if not (packages / top).exists():
                (packages / top).symlink_to(distribution.locate_file(top))
    pip_install(wheel, python=home / "bin" / "python")

    ours = Path(sys.executable).parent
    path = [entry for entry in os.get_exec_path() if Path(entry) != ours or entry == "/usr/bin"]
    variables = {key: value for key, value in os.environ.items() if key != "PYTHONPATH"}
    variables["PATH"] = os.pathsep.join([str(home / "bin"), *path])
    where = ["python", "-c", "import lmpcgen; print(lmpcgen.__file__)"]
    assert subprocess.check_output(where, env=variables, text=True).startswith(str(home))
    return variables
