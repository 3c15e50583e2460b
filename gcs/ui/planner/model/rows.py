"""The rows of a form: what each shows of a draft, and how it changes it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from pydantic_core import to_jsonable_python

from gcs.plan.values import Table
from gcs.ui.planner.model.labels import LABELS, Label
from gcs.ui.planner.model.tables import Data, Place, put, table_at

Kind = Literal["number", "numbers", "text", "flag"]

_DECIMAL = re.compile(r"[-+]?\d{1,12}(\.\d*)?", re.A)


@dataclass(frozen=True)
class Row:
    """One row of a form."""

    place: Place
    key: str
    label: Label
    value: Any  # None where the default holds
    set: Callable[[Data, Any], object]
    default: Any = None
    kind: Kind = "number"
    choices: Mapping[Any, str] = field(default_factory=dict)
    fixed: bool = False  # shown, but not to be changed

    def texts(self, of: Any) -> list[str]:
        """Return the text of each of the row's fields."""
        count = len(self.label.parts)
        if not count:
            return [_text(of)]
        return [_text(each) for each in [*(of if isinstance(of, list) else [of]), *[None] * count][:count]]

    @property
    def default_texts(self) -> list[str]:
        count = max(len(self.label.parts), 1)
        return self.texts(self.default if isinstance(self.default, list) else [self.default] * count)

    def read(self, texts: list[str]) -> Any:
        """Parse the fields' texts. Anything but a plain number is kept as text, for the plan's own rules to judge."""
        texts = [text.strip() for text in texts]
        if not any(texts):
            return None
        if self.kind == "text":
            return texts[0]
        texts = [text or grey * bool(_DECIMAL.fullmatch(grey)) for text, grey in zip(texts, self.default_texts)]
        values = [_value(text) for text in (_split(texts[0]) if self.kind == "numbers" else texts)]
        return values if len(values) > 1 else values[0]


def key_row(data: Data, model: type[Table], place: Place, key: str, **other: Any) -> Row:
    """Return the row for a key of the table at `place`. Its default comes from the schema."""
    info = model.model_fields[key]
    default = "needed" if info.is_required() else to_jsonable_python(info.default)
    given: dict[str, Any] = {
        "label": LABELS.get(key),
        "value": table_at(data, place).get(key),
        "set": lambda data, value: put(data, place, key, value),
        "default": "automatic" if default is None else default,
        "kind": "flag" if isinstance(default, bool) else "number",
    }
    return Row(place, key, **{**given, **other})


def _text(value: Any) -> str:
    if isinstance(value, list):
        return ", ".join(map(_text, value))
    return "" if value is None else f"{value:.10g}" if isinstance(value, float) else str(value)


def _value(text: str) -> Any:
    match = _DECIMAL.fullmatch(text)
    return text if match is None else float(text) if match[1] else int(text)


def _split(text: str) -> list[str]:
    return [part.strip() for part in text.strip("[]").split(",")]
