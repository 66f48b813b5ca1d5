"""The base of every group of settings."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from faintwave.times import format_time, parse_time

Positive = Annotated[float, Field(gt=0)]
Time = Annotated[str, BeforeValidator(lambda value: format_time(parse_time(value)))]


class Options(BaseModel):
    """Frozen, typed settings that refuse unknown keys. A field's docstring is its documentation."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True, allow_inf_nan=False)
