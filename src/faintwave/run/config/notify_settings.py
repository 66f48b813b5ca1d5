"""The settings of alarms and their messages."""

from typing import Annotated, Literal

from pydantic import AfterValidator, BeforeValidator, Field

from faintwave.base.options import Options, unset
from faintwave.methods.thresholds.rates import per_day

Kind = Literal["rate", "new_family", "tremor", "rsam", "size", "source", "station"]


def _as_list(value: object) -> object:
    return [value] if isinstance(value, str) else value


def _checked_rate(rate: str) -> str:
    if per_day(rate) > 1:
        raise ValueError("give a rate of at most 1/day, as in 1/month")
    return rate


class NotifySettings(Options):
    """Alarms, and the messages that tell of them."""

    urls: Annotated[tuple[str, ...], BeforeValidator(_as_list), Field(max_length=50)] = ()
    """Apprise URLs to which messages go. They are not kept in the run. By default, any in the environment variable
    FAINTWAVE_NOTIFY, with spaces between them."""
    false_alarms: Annotated[str, BeforeValidator(str), AfterValidator(_checked_rate)] = "1/month"
    """How often the run's usual ups and downs may raise an alarm for the rate, RSAM or a size."""
    kinds: Annotated[tuple[Kind, ...], BeforeValidator(_as_list)] | None = unset(example=["rate", "tremor", "station"])
    """The default alarms that are sent. By default all. The others are still listed, and your own are always sent."""
    most_an_hour: Annotated[int, Field(ge=1, le=3600)] = 12
    """The most messages in an hour to each URL. Beyond that, alarms are sent together."""
    heartbeat_h: Annotated[float, Field(ge=0.01, le=24 * 31)] | None = unset(example=24.0)
    """Send the run's status this often, so that silence shows that something is wrong."""
    name: Annotated[str, Field(min_length=1, max_length=60)] | None = unset(example="Etna")
    """What each message's title begins with. By default, the name of the run's folder."""
