"""The base class and field types that all groups of settings share."""

import re
from typing import Annotated, Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo

from faintwave.base.dates import parse_time
from faintwave.base.times import format_time

Positive = Annotated[float, Field(gt=0)]


def _iso(value: object, info: ValidationInfo) -> str:
    """A time setting as ISO 8601 text. The validation context is the order of day and month, if the user gave it."""
    if isinstance(value, str) and re.fullmatch(r"(19|20)\d\d(-\d\d)?", value := value.strip()):  # A year, or a month.
        value = f"{value}-01-01"[:10]
    return format_time(parse_time(value, None if isinstance(info.context, dict) else info.context))


Time = Annotated[str, BeforeValidator(_iso)]


def unset(example: object) -> Any:
    """The default of an optional setting: None, with the value that `faintwave init` prints as its example."""
    return Field(None, examples=[example])


class Options(BaseModel):
    """Frozen, typed settings that refuse unknown keys. A field's docstring is its documentation."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True, allow_inf_nan=False)
