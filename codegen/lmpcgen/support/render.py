"""Jinja2, set up once for C and for build files."""

from functools import cache

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from lmpcgen.support.files import shipped


def render(template: str, **values: object) -> str:
    """Fill a file under templates/. Nothing is escaped: pass no free text of the user's."""
    return _environment().get_template(template).render(**values)


@cache
def _environment() -> Environment:
    return Environment(
        loader=FileSystemLoader(shipped("templates")),
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
