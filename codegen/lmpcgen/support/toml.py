"""Writing TOML. Whatever a user's text holds, it stays inside its comment or its string."""

import json
import re

_CONTROL = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def comment(text: str) -> str:
    return "# " + _CONTROL.sub(" ", text)


def string(text: str) -> str:
    return json.dumps(_CONTROL.sub(" ", text), ensure_ascii=False)


def value(given: object) -> str:
    """Text, a number, or a list or an array of them. A matrix gets a line per row."""
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, str):
        return string(given)
    if not isinstance(given, list):
        return json.dumps(given)
    if len(given) > 1 and isinstance(given[0], list):
        return "[\n" + "".join(f"  {value(row)},\n" for row in given) + "]"
    return f"[{', '.join(map(value, given))}]"
