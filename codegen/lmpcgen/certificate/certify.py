"""The certify stage: prove a generated folder, and record the verdict."""

from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from lmpcgen.certificate.exact import Refuted
from lmpcgen.certificate.proof import Claim, Files, prove, refuted
from lmpcgen.errors import InputError
from lmpcgen.library.folder import Library, open_library
from lmpcgen.support.files import PathLike


@dataclass(frozen=True)
class Certificate:
    """The verdict on each claim. There are none if the table has no margin."""

    method: str | None  # None if the table cannot be read
    precision: str
    table_hash: str
    claims: tuple[Claim, ...]

    @property
    def passed(self) -> bool:
        return bool(self.claims) and all(claim.holds for claim in self.claims)

    @property
    def headline(self) -> str:
        if not self.claims:
            return "No certificate: with margin = 0, rounding alone may break a constraint."
        if self.passed:
            count = len(self.claims)
            return f"Certified for {self.precision}: {count} claims proved in exact arithmetic."
        return f"Not certified: {next(claim for claim in self.claims if not claim.holds).detail}."

    def as_dict(self) -> dict[str, Any]:
        claims = [asdict(claim) for claim in self.claims]
        return {"passed": self.passed, "headline": self.headline, **asdict(self), "claims": claims}

    def summary(self) -> str:
        lines = [self.headline]
        for claim in self.claims:
            verdict = "proved " if claim.holds else "REFUSED"
            lines.append(f"  {verdict} {claim.statement} ({claim.detail})")
        if not self.claims:
            lines.append("Leave learning.margin out, then learn and generate again.")
        elif not self.claims[0].holds:
            lines.append("Make the library again with `lmpcgen generate`, and do not edit it.")
        return "\n".join(lines)


def certify(library: PathLike | Library) -> Certificate:
    """Prove, in exact arithmetic, that the numbers in a generated library are safe.

    A refusal is a result, with `passed` false. A folder that is no library raises InputError.
    """
    library, method, claims = open_library(library), None, []
    try:
        files = Files(library.path, library.name, library.precision)
        method = files.table.method
        if library.certified or files.table.margin:
            claims = prove(files, files.stored_witness())
    except Refuted as fault:
        claims = [refuted("files", fault)]
    result = Certificate(method, library.precision, library.table_hash, tuple(claims))
    with suppress(InputError):  # a read-only folder can be proved too
        library.record("certify", result.as_dict())
    return result
