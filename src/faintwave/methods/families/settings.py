"""The settings for learning families from the data."""

import math
from typing import Annotated, Literal

from pydantic import Field, PositiveInt

from faintwave.base.file_options import FileOrObject
from faintwave.base.options import Options, Positive, unset
from faintwave.base.times import HOUR

Alignment = Literal["correlation", "maximum", "minimum", "picks"]
DimensionRule = Literal["probability", "energy", "increment"]
Share = Annotated[float, Field(gt=0, lt=1)]


class LearnSettings(Options):
    """How families are found, and how their subspaces are built."""

    picks: FileOrObject | None = unset(example="picks.csv")
    """A CSV or QuakeML file of onsets to use as templates, in place of triggers."""
    multichannel: bool | None = unset(example=True)
    """Build each family over all the components and stations of one kind together. By default, where the picks name
    no channel."""
    length_s: Positive | None = unset(example=1.24)
    """The length of the templates. By default, what holds each family's energy."""
    alignment: Alignment | None = unset(example="correlation")
    """One of "correlation", "maximum", "minimum", or "picks" to leave onsets as they are. By default "correlation",
    and "maximum" in the published form."""
    dimension: PositiveInt | DimensionRule | None = unset(example=4)
    """A number, or a rule: "probability" (of detection), "energy" or "increment". By default "probability",
    and "energy" in the published form."""
    energy: Share = 0.9
    """For the rule "energy": the share of the templates' energy to capture."""
    increment: Share = 0.02
    """For the rule "increment": stop when one more dimension captures less than this."""
    similarity: Share = 0.6
    """Triggers form a family when they correlate at least this well, on average."""
    templates: Literal["members", "first-of-each"] = "members"
    """With "members", each group of triggers has its own subspace. With "first-of-each" there is one subspace, from
    the first event of each group, as in the paper."""
    min_events: Annotated[int, Field(ge=2)] = 3
    """The fewest triggers that make a family."""
    max_families: PositiveInt = 12
    """The most that are searched for on each channel. A new one takes the place of that which has been silent longest.
    faintwave learn keeps the largest."""
    look_back_h: Annotated[float, Field(ge=0, le=24 * 31)] = 24.0
    """A new or changed family is searched for so far into the past, which finds its weak first members."""
    sleep_days: Annotated[float, Field(gt=0, le=36500)] = 7.0
    """A family with no clear member for so long is not searched for, until one comes."""
    max_triggers: Annotated[int, Field(ge=2, le=5000)] = 1000
    """The most triggers that are compared on each channel. Stronger ones are more likely to be drawn."""
    max_hours: Positive = 168.0
    """The most data that faintwave learn searches for triggers on each channel, spread evenly over the record."""

    def look_back_ns(self, epoch_ns: int) -> int:
        """The time of `look_back_h`, rounded up to whole epochs of this length."""
        return math.ceil(self.look_back_h * HOUR / epoch_ns) * epoch_ns
