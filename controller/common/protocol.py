"""What agents and the controller say to each other."""

import sys
from typing import Annotated, TypedDict

from pydantic import Field

from cellcache.topology.schema import Id, Model, NonNegative, Share
from cellcache.topology.world.segments import MAX_REAL_SEGMENTS

MOST_REQUESTS = 20_000
AGENT_DSCP = 7
"""Marks agents' packets, which paths on demand do not carry. RFC 2474 leaves this value for local use."""
OPENED_BY_API = "http."
"""How the id of a request that was opened through the API starts."""
ORDER = "order."
"""How the name of the part of the directives that holds a station's `Order` starts."""
Mask = Annotated[int, Field(ge=0)]

# A long film's mask has more digits than Python lets JSON have. A digit holds over three bits.
if hasattr(sys, "get_int_max_str_digits") and 0 < sys.get_int_max_str_digits() < MAX_REAL_SEGMENTS // 3:
    sys.set_int_max_str_digits(MAX_REAL_SEGMENTS // 3)


class Sample(Model):
    a: Id
    b: Id
    rtt_ms: Annotated[float, Field(ge=0, le=600_000)]
    taken_s: float | None = None
    """By the controller's clock, which every answer to a report gives. Now, if left out."""


class ReportedRequest(Model):
    user: Id
    content: Id
    request_class: str = Field("", alias="class")
    progress: Share = 0
    opened_s: float | None = None
    """When the user asked, by the controller's clock. When the report came, if left out."""
    gateway: Id | None = None
    """For a stock client, the station that answers it."""
    buffer_s: NonNegative | None = None
    bitrate_mbps: NonNegative | None = None
    """What a stock player is asking for. If left out, it is that of the latest piece."""
    segments: Annotated[int, Field(ge=0)] = 0
    """How many it has had."""
    latest: Annotated[tuple[tuple[Mask, tuple[Id, ...]], ...], Field(max_length=100)] = ()
    """The last few of them, each with the nodes that it came through."""


class Report(Model):
    """`requests`, `using` and `reading` are the agent's whole current state, so a lost report is harmless."""

    agent: Id
    sequence: int = 0
    """A report that is older than one already seen from this agent is ignored."""
    samples: Annotated[tuple[Sample, ...], Field(max_length=50_000)] = ()
    cells: dict[Id, tuple[Id, ...]] = Field(default_factory=dict)
    """The cells of each user named."""
    requests: Annotated[dict[Id, ReportedRequest], Field(max_length=MOST_REQUESTS)] = Field(
        default_factory=dict
    )
    holdings: dict[Id, dict[Id, Mask]] = Field(default_factory=dict)
    """Each server named is alive, and holds these segments."""
    using: tuple[int, ...] = ()
    """The paths that the agent is set up for, or has a transfer on."""
    reading: tuple[Id, ...] = ()
    """Requests that were opened through the API, and should stay open."""
    radio_mbps: dict[Id, dict[Id, NonNegative]] = Field(default_factory=dict)
    """The rate from each cell of each user named."""
    clients: dict[Id, frozenset[tuple[Id, int]]] = Field(default_factory=dict)
    """The connections to the gateway of each station named, each as a user and its port."""
    outcomes: dict[Id, NonNegative] = Field(default_factory=dict)
    """The agent's running totals, by field of `Outcomes`."""


class RouteDirective(TypedDict):
    user: str
    """For a stock client it is the gateway's station, where the route ends."""
    path: int
    address: str
    route: list[str]
    moves: int
    """How often the request's source has changed."""


class SteeringDirective(TypedDict):
    """The user sends what is for the address through that station."""

    user: str
    address: str
    station: str


class Directives(TypedDict):
    """What readers should do now. It names only paths that barriers have confirmed.

    Caches are also told their orders, and each field of the `Outlook`.
    """

    routes: dict[str, RouteDirective]
    rejected: dict[str, str]
    broken: list[int]
    """Paths that have lost a link or their source. A transfer on one should start again elsewhere."""
    standing: list[str]
    """Stations that answer their own users for any content, with no route."""
    watched: list[str]
    """Users whose radio links should be probed."""
    steering: list[SteeringDirective]
    """For the users at the ends of paths on demand."""
    moving_on: dict[str, list[str]]
    """By station, the users whom another gateway would serve better, so their connections are not kept."""
