"""Turns a failed validation into one message: the key, and what would be right."""

from pydantic import ValidationError

from gcs.plan.values import BadValue

_PLAINER = {
    "missing": "is missing, and has no default",
    "model_type": "must be a table, written under a [heading]",
    "tuple_type": "must be a list, in [square brackets]",
    "string_type": 'must be text, in "quotes"',
    "bool_parsing": "must be true or false",
    "bool_type": "must be true or false",
    "too_short": "needs at least {min_length}",
    "too_long": "has {actual_length} entries; the limit is {max_length}",
}


def explain(error: ValidationError) -> str:
    """Describe the first error of a validation."""
    first = error.errors(include_url=False)[0]
    context = first.get("ctx", {})
    cause = context.get("error")
    # Entries count from 1, as a person counts [[aircraft]] tables.
    parts = [f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in first["loc"]]
    if isinstance(cause, BadValue):
        parts.append(f".{cause.key}")
    if cause is not None:
        problem = str(cause)
    elif first["type"] in _PLAINER:
        problem = _PLAINER[first["type"]].format(**context)
    else:
        problem = f"{first['msg'].replace('Input should', 'must')}, not {repr(first['input'])[:40]}"
    key = "".join(parts).lstrip(".")
    return f"{key}: {problem}" if key else problem
