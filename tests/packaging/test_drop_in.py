"""A generated folder in each build system that is at hand, as a user would add it."""

import json
import os
import shutil
import subprocess
import sys
import tarfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from lmpcgen.emit.packaging import package_files
from lmpcgen.library.host import HostController
from lmpcgen.problem.model import Signal
from lmpcgen.support.files import shipped
from lmpcgen.support.tools import host_compiler, require

STRICT = ["-Wall", "-Wextra", "-Wpedantic", "-Wconversion", "-Werror"]
QUICK = "-DLMPCGEN_KEEP_O_LEVEL"  # these tests are about linking, and -O0 compiles sooner
CMAKE = [sys.executable, "-m", "cmake"]


@pytest.fixture(autouse=True)
def quick_cmake(monkeypatch):
    monkeypatch.setenv("CFLAGS", QUICK)


def call(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, timeout=600, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def pio(folder, *arguments):
    settings = {
        "PLATFORMIO_CORE_DIR": str(folder / ".core"),
        "PLATFORMIO_SETTING_ENABLE_TELEMETRY": "false",
        "PLATFORMIO_DISABLE_UPGRADE_CHECK": "true",
    }
    command = [sys.executable, "-m", "platformio", *arguments]
    return call(*command, cwd=folder, env=os.environ | settings)


def two_controllers(first, second):
    """C++ that includes both headers, and fails unless each controller steers as it does alone."""
    text = "".join(f'#include "{library.name}.h"\n' for library in (first, second))
    text += "int main() {\nint wrong = 0;\n"
    for library in (first, second) * 2:
        table, name = library.table, library.name
        column = int(np.argmax(table.J))
        x = table.problem.x_op + 0.6 * (table.X[:, column] - table.problem.x_op)
        u, _ = HostController(library).step(x)
        assert abs(u[0] - table.problem.u_op[0]) > 0.01
        state = ", ".join(f"{name}_real({value!r})" for value in x.tolist())
        text += f"""{{
            static {name}_workspace ws;
            {name}_real x[] = {{{state}}}, u[{name.upper()}_NU];
            {name}_init(&ws);
            wrong += {name}_step(&ws, x, u) != {name.upper()}_OK;
            wrong += !(u[0] > {u[0] - 1e-3} && u[0] < {u[0] + 1e-3});
        }}\n"""
    return text + "return wrong;\n}\n"


@pytest.fixture(scope="module")
def pairs(generated):
    small = {"name": "small", "precision": "float64"}
    large = {"name": "large", "columns": 64}
    return {
        "native": lambda: (generated("scalar", **small), generated("paper_enlarge", **large)),
        "qoco": lambda: (
            generated("scalar", backend="cvxpygen", **small),
            generated("paper_enlarge", backend="cvxpygen", **large),
        ),
        "qoco and ecos": lambda: (
            generated("scalar", backend="cvxpygen", solver="ecos", **small),
            generated("paper_enlarge", backend="cvxpygen", **large),
        ),
        "mixed": lambda: (
            generated("scalar", backend="cvxpygen", **small),
            generated("paper_enlarge", **large),
        ),
    }


@pytest.mark.parametrize("kind", ["native", "qoco", "qoco and ecos"])
def test_two_controllers_share_a_program_and_a_cpp_file(pairs, kind, tmp_path):
    libraries = pairs[kind]()
    objects = []
    for library in libraries:
        (folder := tmp_path / library.name).mkdir()
        flags = ["-std=c99", QUICK, *STRICT, "-I", library.source_folder]
        call(*host_compiler(), *flags, "-c", *library.sources, cwd=folder)
        objects += folder.iterdir()
    (tmp_path / "main.cpp").write_text(two_controllers(*libraries))
    includes = [f"-I{library.source_folder}" for library in libraries]
    call(require("c++"), *STRICT, *includes, "main.cpp", *objects, "-o", "main", cwd=tmp_path)
    call(tmp_path / "main")


def test_cmake_links_two_libraries_from_an_awkward_path(pairs, tmp_path):
    project = tmp_path / "my rig [v2] é"
    libraries = pairs["mixed"]()
    for library in libraries:
        shutil.copytree(library.path, project / library.name)
    (project / "main.cpp").write_text(two_controllers(*libraries))
    (project / "CMakeLists.txt").write_text("""
        cmake_minimum_required(VERSION 3.15)
        project(rig CXX)
        add_subdirectory(small)
        add_subdirectory(large)
        add_executable(rig main.cpp)
        target_link_libraries(rig PRIVATE lmpcgen::small large)
    """)
    call(*CMAKE, "-S", project, "-B", tmp_path / "build")
    call(*CMAKE, "--build", tmp_path / "build")
    call(tmp_path / "build" / "rig")


@pytest.mark.parametrize("which", [0, 1])
def test_the_readmes_command_runs_the_example_to_the_goal(pairs, which, tmp_path):
    library = pairs["mixed"]()[which]
    folder = shutil.copytree(library.path, tmp_path / "library")
    command = (folder / "README.md").read_text().split("```sh\n")[1].split("\n")[0]
    output = call("sh", "-c", command.replace("-O2", " ".join([QUICK, *STRICT])), cwd=folder)
    rows, problem = np.loadtxt(output.splitlines()), library.table.problem
    states, inputs = rows[:, 2 : 2 + problem.n], rows[:, 2 + problem.n :]
    assert not rows[:, 1].any()
    assert problem.successor(states[:-1], inputs[:-1]) == pytest.approx(states[1:], abs=1e-4)
    assert np.abs(states[0]).max() > 0.5
    assert np.abs(states[-1]).max() < 1e-3


def test_platformio_finds_two_libraries_in_lib(pairs, tmp_path):
    libraries = pairs["mixed"]()
    for library in libraries:
        shutil.copytree(library.path, tmp_path / "lib" / library.name)
    for name in ("platform", "scons"):
        shutil.copytree(shipped("firmware") / name, tmp_path / name)
    # The local platform, with newlib's own start-up code in place of the HIL firmware's.
    (tmp_path / "src" / "hil").mkdir(parents=True)
    (tmp_path / "src" / "hil" / "bare.ld").write_text("ENTRY(main)\n")
    (tmp_path / "src" / "main.cpp").write_text(two_controllers(*libraries))
    (tmp_path / "platformio.ini").write_text(
        "[env:cortex-m7]\nplatform = symlink://platform\nboard = cortex-m7\n"
        "platform_packages = platformio/tool-scons @ symlink://scons\n"
        "extra_scripts = pre:link.py\n"
    )
    (tmp_path / "link.py").write_text(
        'Import("env")\nenv.Append(CXXFLAGS=["-fno-exceptions"])\nenv.Replace(LINK="$CC")\n'
    )
    pio(tmp_path, "run")
    image = tmp_path / ".pio" / "build" / "cortex-m7" / "firmware.elf"
    symbols = call(require("arm-none-eabi-nm"), image).split()
    assert {"small_step", "small_solve_program", "large_step"} <= set(symbols)


def test_platformio_validates_and_packs_the_library(pairs, tmp_path):
    library = pairs["mixed"]()[0]
    pio(tmp_path, "pkg", "pack", library.path, "-o", tmp_path / "packed.tar.gz")
    with tarfile.open(tmp_path / "packed.tar.gz") as archive:
        packed = set(archive.getnames())
    needed = {
        path.relative_to(library.path).as_posix()
        for folder in ("src", "licenses")
        for path in (library.path / folder).rglob("*.*")
    }
    assert needed <= packed
    assert "table.npz" not in packed


def test_the_arduino_builder_compiles_the_example_sketch(generated, tmp_path):
    library = generated("scalar", policy="safe")
    folder = shutil.copytree(library.path, tmp_path / "libraries" / library.name)
    (tmp_path / "build").mkdir()
    hardware = Path(require("arduino-core-avr")).parents[1]
    output = call(
        require("arduino-builder"),
        *("-hardware", hardware, "-hardware", "/usr/share/arduino-builder", "-tools", "/usr/bin"),
        *("-libraries", tmp_path / "libraries", "-build-path", tmp_path / "build"),
        *("-fqbn", "arduino:avr:mega:cpu=atmega2560"),
        *("-prefs", "compiler.cpp.extra_flags=-DDECIMAL_DIG=__DECIMAL_DIG__"),  # for Debian's core
        folder / "examples" / "ControlLoop" / "ControlLoop.ino",
    )
    assert "Sketch uses" in output


def test_the_zephyr_module_builds_under_stand_ins_for_zephyrs_commands(pairs, tmp_path):
    library = pairs["mixed"]()[0]
    module = dict(
        line.strip().split(": ")
        for line in (library.path / "zephyr" / "module.yml").read_text().splitlines()
        if ": " in line
    )
    option = (library.path / module["kconfig"]).read_text().split()[1]
    (tmp_path / "CMakeLists.txt").write_text(f"""
        cmake_minimum_required(VERSION 3.20)
        project(app C)
        add_executable(app "{library.path}/examples/control_loop.c")
        macro(zephyr_library_named name)
          set(current ${{name}})
          add_library(${{name}} STATIC)
          target_link_libraries(app PRIVATE ${{name}} m)
        endmacro()
        function(zephyr_library_sources)
          target_sources(${{current}} PRIVATE ${{ARGN}})
        endfunction()
        function(zephyr_include_directories)
          target_include_directories(app PRIVATE ${{ARGN}})
        endfunction()
        set(CONFIG_{option} y)
        add_subdirectory("{library.path / module["cmake"]}" module)
    """)
    call(*CMAKE, "-S", tmp_path, "-B", tmp_path / "build")
    call(*CMAKE, "--build", tmp_path / "build")
    call(tmp_path / "build" / "app")


@pytest.mark.parametrize("which", [0, 1])
def test_the_component_builds_under_stand_ins_for_esp_idfs_commands(pairs, which, tmp_path):
    """ESP-IDF reads a component twice: as a script for what it requires, and then to build it."""
    folder = pairs["mixed"]()[which].path
    setting = f'set(ESP_PLATFORM 1)\nset(COMPONENT_DIR "{folder}")\n'
    (tmp_path / "script.cmake").write_text(f"""{setting}
        macro(idf_component_register)
          message(STATUS registered)
        endmacro()
        include("{folder}/CMakeLists.txt")
    """)
    assert "registered" in call(*CMAKE, "-P", tmp_path / "script.cmake")
    (tmp_path / "CMakeLists.txt").write_text(f"""{setting}
        cmake_minimum_required(VERSION 3.16)
        project(app C)
        add_executable(app "{folder}/examples/control_loop.c")
        function(idf_component_register)
          cmake_parse_arguments(given "" "" "SRC_DIRS;INCLUDE_DIRS" ${{ARGN}})
          list(TRANSFORM given_SRC_DIRS APPEND "/*.c")
          file(GLOB sources ${{given_SRC_DIRS}})
          add_library(component STATIC ${{sources}})
          target_include_directories(component PUBLIC ${{given_INCLUDE_DIRS}})
        endfunction()
        add_subdirectory("{folder}" component)
        target_link_libraries(app PRIVATE component m)
    """)
    call(*CMAKE, "-S", tmp_path, "-B", tmp_path / "build")
    call(*CMAKE, "--build", tmp_path / "build")
    call(tmp_path / "build" / "app")


def test_the_users_text_reaches_the_readme_alone_and_stays_text(generated):
    library = generated("scalar", policy="safe")
    problem = library.table.problem
    awkward = Signal('*/ a|b\n# <b>"x"</b>', "`m/s²`")
    plain = package_files(library, problem)
    files = package_files(library, replace(problem, states=(awkward,)))
    assert [name for name in files if files[name] != plain[name]] == ["README.md"]
    assert r'| `x[0]` | \*/ a\|b # \<b\>"x"\</b\> | \`m/s²\` | 0 |' in files["README.md"]
    assert library.table_hash in json.loads(files["library.json"])["description"]
