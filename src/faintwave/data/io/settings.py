"""The settings for requests to FDSN web services."""

from typing import Annotated

from pydantic import Field

from faintwave.base.options import Options


class FdsnSettings(Options):
    """Requests to an FDSN service."""

    request_s: Annotated[int, Field(ge=60, le=86400)] = 3600
    """How much of a channel is asked for at a time. A request that the server finds too large is halved."""
    requests_per_s: Annotated[float, Field(ge=0.01, le=1000)] = 4.0
    """The most that begin in a second. EarthScope allows 10, and IPGP 5. On a cluster it holds for each process."""
    connections: Annotated[int, Field(ge=1, le=64)] = 2
    """The most requests at once. EarthScope allows 5, and IPGP 2."""
    timeout_s: Annotated[float, Field(gt=0, le=3600)] = 60.0
    """How long a server may be silent."""
    retries: Annotated[int, Field(ge=0, le=20)] = 4
    """After a time-out, a broken reply, or the status 429 or 5xx."""
    wait_s: Annotated[float, Field(ge=0, le=600)] = 1.0
    """Before the first retry. It doubles each time, and a server's Retry-After comes before it."""
