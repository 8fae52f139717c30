"""Which of a file's variables are the model, and what the file says of its sample time."""

from pathlib import Path
from typing import Any

import numpy as np

from lmpcgen.problem.fields import Section, as_numbers
from lmpcgen.problem.matrix_files import list_names, read_matrices, split_reference

# In order of preference. Beside Ad and Bd, A and B are the continuous ones. A lone Bd beside A and
# B is a disturbance's gain.
_PAIRS = [("Ad", "Bd"), ("A", "B"), ("Ac", "Bc"), ("Ad", "B"), ("A", "Bd"), ("a", "b")]
_CONTINUOUS, _UNSPECIFIED = 0, -1  # MATLAB's values of Ts
_SAME_TIME = 1e-4  # relative: 1/300 typed with a few digits, or stored as a single


def with_model_file(system: Section, notes: list[str]) -> Section:
    """The section with the matrices of its `file`, and a dt that their file does not contradict."""
    if "file" not in system:
        return _with_named_matrices(system, notes)
    file, struct = split_reference(str(system.values["file"]))
    found = _model_in(read_matrices(system.folder / file, "system.file"), file, struct, system)
    a, b = next(pair for pair in _PAIRS if set(pair) <= set(found))
    if unused := sorted({"Ad", "Bd", "B"} & set(found) - {a, b} if a != "Ad" else ()):
        notes.append(f"The model is {a} and {b} of {file}. Its {' and '.join(unused)} is not used.")
    if np.shape(found.get("C", found[a])) != np.shape(found[a]):
        name = f"{file}:{struct}.C" if struct else file
        notes.append(f'{file} also holds C, which is used only where a section says C = "{name}".')
    own = _sample_time(found)
    continuous = a == "Ac" or (own == _CONTINUOUS and a != "Ad")
    keys = ("Ac", "Bc") if continuous else ("A", "B")
    values = {keys[0]: found[a], keys[1]: found[b]}
    if own not in (None, _CONTINUOUS, _UNSPECIFIED):
        values["dt"] = own
        if not continuous and "A" not in system:
            _check_dt(system, own, file)
    return Section("system", values | system.values, system.folder)


def _model_in(found: dict[str, Any], file: str, struct: str, system: Section) -> dict[str, Any]:
    """The variables themselves if they hold a model, or else the one struct that does."""
    scopes: dict[str, dict[str, Any]] = {}
    for name, value in found.items():
        scope, _, field = name.rpartition(".")
        scopes.setdefault(scope, {})[field] = value
    models = [
        scope for scope, fields in scopes.items() if any(set(p) <= set(fields) for p in _PAIRS)
    ]
    if struct in models:
        return scopes[struct]
    if len(models) == 1 and not struct:
        return _sample_times(scopes.get("", {})) | scopes[models[0]]
    if choices := [f'"{file}:{scope}"' if scope else f'"{file}"' for scope in models]:
        raise system.error("file", f"must say which model. Choose {' or '.join(choices[:10])}.")
    raise system.error(
        "file",
        f"holds {list_names(found) or 'no matrices'}, but neither A and B nor Ac and Bc. "
        'Name each matrix instead, as in A = "model.mat:NAME". From an ss object, save the '
        "matrices of [A, B, C, D, Ts] = ssdata(sys).",
    )


def _with_named_matrices(system: Section, notes: list[str]) -> Section:
    """For A = "model.mat:A", the Ts beside it speaks of that matrix too."""
    if isinstance(system.values.get("dt"), str | Path) and system.real("dt") == _UNSPECIFIED:
        return Section("system", system.values | {"dt": None}, system.folder)
    if not isinstance(system.values.get("A"), str | Path):
        return system
    system.array("A")  # a reference that is wrong has its own messages
    file, variable = split_reference(str(system.values["A"]))
    scope, dot, name = (variable or "A").rpartition(".")
    found = read_matrices(system.folder / file, "system.A")
    beside = {key.removeprefix(scope + dot): found[key] for key in found if key.startswith(scope)}
    # A variable of another name may be one of several samplings of the plant.
    own = _sample_time(beside) if name in ("A", "Ad") else None
    if name == "A" and (own == _CONTINUOUS or "Ad" in beside):
        notes.append(
            f"system.A is taken as discrete in time, but {file} suggests that it is continuous. "
            "If so, call the matrices Ac and Bc, and give dt."
        )
    elif own is not None and own > 0:
        _check_dt(system, own, file)
    return system


def _sample_times(found: dict[str, Any]) -> dict[str, Any]:
    return {key: found[key] for key in ("Ts", "dt") if np.size(found.get(key, ())) == 1}


def _sample_time(found: dict[str, Any]) -> float | None:
    times = _sample_times(found).items()
    return next((float(as_numbers(value, key).item()) for key, value in times), None)


def _check_dt(system: Section, own: float, file: str) -> None:
    dt = system.real("dt")
    if dt is not None and not np.isclose(dt, own, rtol=_SAME_TIME, atol=0):
        raise system.error(
            "dt",
            f"is {dt:g}, but the model in {file} is sampled at {own:g}. Set dt = {own:g}. If its "
            f'matrices are continuous in time, write Ac = "{file}:A" and Bc = "{file}:B" instead.',
        )
