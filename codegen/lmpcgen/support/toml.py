"""Writing TOML. Whatever a user's text holds, it stays inside its comment or its string."""

import json
import re

_CONTROL = re.compile("[\0-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff]")


def comment(text: str) -> str:
    return "# " + _CONTROL.sub(" ", text)


def string(text: str) -> str:
    return json.dumps(_CONTROL.sub(" ", text), ensure_ascii=False)
