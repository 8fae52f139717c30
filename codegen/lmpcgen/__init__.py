"""Robust Learning MPC for microcontrollers.

    problem = lmpcgen.make_problem(A, B, disturbance=..., state=..., input=...)
    library = lmpcgen.generate(lmpcgen.learn(problem), "generated/plant")

What is named here, and `lmpcgen.plots`, is the public interface. Each name is loaded on first use,
so importing the package is quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from lmpcgen.errors import CheckError as CheckError
from lmpcgen.errors import InputError as InputError
from lmpcgen.errors import LmpcgenError as LmpcgenError
from lmpcgen.errors import MissingToolError as MissingToolError
from lmpcgen.errors import NoSolutionError as NoSolutionError
from lmpcgen.version import VERSION

__version__ = VERSION

# In the order of the pipeline. A test keeps the imports below the same.
_HOMES = {
    "Problem": "problem.model",
    "make_problem": "problem.make",
    "load_problem": "problem.file",
    "write_example": "problem.examples",
    "identify": "pipeline.identify",
    "fit_disturbance": "identification.disturbance",
    "learn": "iterations.learn",
    "learn_from_logs": "iterations.logged",
    "OnlineLearner": "iterations.online",
    "region_of_attraction": "methods.queries",
    "Table": "table.model",
    "load_table": "table.storage",
    "save_table": "table.storage",
    "Status": "control.simulation",
    "q_function": "methods.queries",
    "generate": "pipeline.generate",
    "Library": "library.folder",
    "open_library": "library.folder",
    "HostController": "library.host",
    "monte_carlo": "campaign.monte_carlo",
    "check": "pipeline.check",
    "certify": "certificate.certify",
    "build_firmware": "targets.build",
    "run_hil": "hil.bench",
    "write_report": "report.page",
    "run": "pipeline.run",
    "doctor": "support.tools",
}

if TYPE_CHECKING:
    from lmpcgen import plots as plots
    from lmpcgen.campaign.monte_carlo import monte_carlo as monte_carlo
    from lmpcgen.certificate.certify import certify as certify
    from lmpcgen.control.simulation import Status as Status
    from lmpcgen.hil.bench import run_hil as run_hil
    from lmpcgen.identification.disturbance import fit_disturbance as fit_disturbance
    from lmpcgen.iterations.learn import learn as learn
    from lmpcgen.iterations.logged import learn_from_logs as learn_from_logs
    from lmpcgen.iterations.online import OnlineLearner as OnlineLearner
    from lmpcgen.library.folder import Library as Library
    from lmpcgen.library.folder import open_library as open_library
    from lmpcgen.library.host import HostController as HostController
    from lmpcgen.methods.queries import q_function as q_function
    from lmpcgen.methods.queries import region_of_attraction as region_of_attraction
    from lmpcgen.pipeline.check import check as check
    from lmpcgen.pipeline.generate import generate as generate
    from lmpcgen.pipeline.identify import identify as identify
    from lmpcgen.pipeline.run import run as run
    from lmpcgen.problem.examples import write_example as write_example
    from lmpcgen.problem.file import load_problem as load_problem
    from lmpcgen.problem.make import make_problem as make_problem
    from lmpcgen.problem.model import Problem as Problem
    from lmpcgen.report.page import write_report as write_report
    from lmpcgen.support.tools import doctor as doctor
    from lmpcgen.table.model import Table as Table
    from lmpcgen.table.storage import load_table as load_table
    from lmpcgen.table.storage import save_table as save_table
    from lmpcgen.targets.build import build_firmware as build_firmware
else:
    __all__ = ["CheckError", "InputError", "LmpcgenError", "MissingToolError", "NoSolutionError"]
    __all__ += _HOMES

    def __getattr__(name: str) -> object:
        if name == "plots":
            return import_module("lmpcgen.plots")
        if name not in _HOMES:
            raise AttributeError(f"module 'lmpcgen' has no attribute {name!r}")
        return getattr(import_module(f"lmpcgen.{_HOMES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__", "plots"]
