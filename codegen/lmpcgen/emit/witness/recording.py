"""Running the proof once, answering its questions by search, and keeping the answers."""

import json
from collections.abc import Mapping
from typing import Any

from lmpcgen.certificate.exact import Refuted
from lmpcgen.certificate.proof import FORMAT, WITNESS_FILE, Files, prove
from lmpcgen.emit.witness.search import SEARCHES, Search
from lmpcgen.errors import CheckError
from lmpcgen.library.folder import Library


def witness_files(library: Library, own: Mapping[str, Search]) -> dict[str, str]:
    """The witness file of a library whose sources and table are on disk.

    `own` holds the searches that its method adds.
    """
    searches = {**SEARCHES, **own}
    answers: dict[str, Any] = {}

    def witness(kind: str, label: str, *question: Any) -> Any:
        if label not in answers:
            try:
                answers[label] = searches[kind](*question)
            except (ValueError, ArithmeticError, RuntimeError) as error:
                raise _SearchFailed(f"no witness was found for {label}: {error}") from error
        return answers[label]

    try:
        prove(Files(library.path, library.name, library.precision), witness)
    except (Refuted, _SearchFailed) as fault:
        raise CheckError(f"Not certified: {fault}. Nothing was written.") from fault
    lines = [
        f"{json.dumps(label)}:{json.dumps(answer, separators=(',', ':'))}"
        for label, answer in answers.items()
    ]
    return {WITNESS_FILE: f'{{"format":{FORMAT},"answers":{{\n' + ",\n".join(lines) + "\n}}\n"}


class _SearchFailed(Exception):
    """Passes through the proof, which would take other errors for a damaged file."""
