"""Write a stored setting so that an override reads it back the same."""

import json
import re
from typing import Any

from pipeline.config.verbatim_names import quoted

# These stay bare. Stored settings spell the non-finite floats as text.
_WORD = re.compile(r"(?!(?:null|true|false)$)(?:[A-Za-z_/]|\.\.?/)[\w./-]*|-inf", re.ASCII | re.IGNORECASE)
_LITERAL_INTERPOLATION = re.compile(r"(\\*)\$\{(?!oc\.env:\w+\})")


def literal(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(literal, value))}]"
    if isinstance(value, dict):
        keys = (re.sub(r"[\\()\[\]{}:=,\s]", r"\\\g<0>", key) for key in value)
        return "{" + ",".join(map("{}:{}".format, keys, map(literal, value.values()))) + "}"
    if not isinstance(value, str):
        return json.dumps(value)
    return value if _WORD.fullmatch(value) else quoted(_LITERAL_INTERPOLATION.sub(r"\1\1\\${", value))
