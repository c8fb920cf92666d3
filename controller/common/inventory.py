"""The inventory: all that the controller is told about a network. The rest it measures."""

from ipaddress import IPv4Address
from pathlib import Path
from typing import Annotated, Literal

from pydantic import (
    AfterValidator,
    Field,
    JsonValue,
    StringConstraints,
    ValidationInfo,
    field_validator,
    model_validator,
)

from cellcache.controller.common.timeouts import Timeouts, timeouts_for
from cellcache.controller.pieces.titles import titles_of
from cellcache.controller.planning.rtt import SILENCE_S, RttTable, estimator_of, link_key
from cellcache.controller.planning.static_network import StaticNetwork, Wire
from cellcache.topology.formats.documents import read_json, read_yaml, validate
from cellcache.topology.formats.paths import resolved
from cellcache.topology.media.folder import read_folder
from cellcache.topology.media.layout import Media
from cellcache.topology.scenario.classes import ServiceLevel
from cellcache.topology.scenario.probes import PROBES_A_SILENCE, ProbesSpec
from cellcache.topology.scenario.spec import ORIGIN, PlanningSpec, ScaleSpec
from cellcache.topology.schema import (
    ClassName,
    ContentName,
    Id,
    Model,
    NodeName,
    NonNegative,
    Positive,
    known,
    unique,
)
from cellcache.topology.snapshot import Content, Station

Address = Annotated[str, AfterValidator(lambda text: str(IPv4Address(text)))]
Mac = Annotated[str, StringConstraints(pattern=r"^([0-9a-fA-F]{2}:){5}[0-9a-fA-F]{2}$", to_lower=True)]
Port = Annotated[int, Field(ge=1, le=0xFFFFFF00)]

GATEWAY = "10.255.255.254"
"""No host has it. It is the next hop of every route, so that one static ARP entry a host is enough."""
GATEWAY_MAC = "02:00:00:00:00:fe"
"""Hosts send every frame to this address, and the last switch puts in the real one."""


class Server(Model):
    """A station or the origin: a switch, and the host behind it."""

    id: NodeName
    storage_mb: NonNegative = 0
    datapath_id: Annotated[int, Field(ge=0, lt=2**64)]
    host_port: Port
    radio_port: Port | None = None
    """Where every attached user is, unless the user has a port of its own."""
    mac: Mac
    addresses: Annotated[tuple[Address, ...], Field(min_length=1)]
    """Where it serves. Each address allows one more simultaneous path to the same client."""
    link_address: Address
    """Where its probes and fills come from, and where its own users reach it without a plan."""
    host_address: Address | None = None
    """For stock tools. No link, request or fill uses it, so what is sent there takes a path on demand."""

    def all_addresses(self) -> list[str]:
        return [*self.addresses, self.link_address, *filter(None, [self.host_address])]


class PortWire(Wire):
    a_port: Port
    b_port: Port


class User(Model):
    id: NodeName
    address: Address
    mac: Mac
    ports: dict[NodeName, Port] = Field(default_factory=dict)
    """By station, the port that the user is cabled to."""


class LibraryContent(Content):
    id: ContentName
    buffer_mbit: Positive = 48
    min_throughput_mbps: Positive = 100


class RealContent(LibraryContent):
    id: Id
    media: Media


class FolderLibrary(Model):
    folder: Annotated[str, Field(min_length=1)] | None
    """Where the origin's agent finds the files. With none, it generates the bytes of `contents`."""
    contents: tuple[RealContent, ...] = ()
    """What is in the folder. `load_inventory` finds that out."""
    changed_ns: Annotated[int, Field(ge=0)] = 0
    """When anything in the folder last changed, which is a part of every ETag."""


class Inventory(Model):
    format: Literal[1] = 1
    origin: NodeName = ORIGIN
    router_address: Address = "10.255.0.1"
    """Every station's host has it. It answers stock clients and users' probes."""
    servers: tuple[Server, ...]
    links: tuple[PortWire, ...]
    users: tuple[User, ...]
    contents: tuple[LibraryContent, ...] = ()
    """Generated ones."""
    library: FolderLibrary | None = None
    """Real ones, in their place."""
    scale: ScaleSpec = Field(ScaleSpec(), validate_default=True)
    planning: PlanningSpec = PlanningSpec()
    probes: ProbesSpec = ProbesSpec()
    params: dict[str, JsonValue] = Field(default_factory=dict)
    """Values for the `PARAMS` of the policy that the controller starts with."""
    classes: dict[ClassName, ServiceLevel] = Field(default_factory=dict)
    """Those that an agent may give its requests."""
    duration_s: Positive = 10
    replan_s: Annotated[float, Field(ge=0.05, le=3600)] = 1
    silence_s: Annotated[float, Field(ge=0.3, le=3600)] = SILENCE_S
    """A link or a server is lost after this long unheard. `timeouts` scale with it."""
    table: Annotated[int, Field(ge=0, le=254)] = 0
    """The flow table that the controller writes to, in every switch."""
    on_demand: bool = False
    """Any two hosts get a path when one sends to the other. Otherwise only requests and fills have paths."""

    @field_validator("scale")
    @classmethod
    def _real_files_keep_their_sizes(cls, scale: ScaleSpec, known: ValidationInfo) -> ScaleSpec:
        return scale.unscaled() if known.data.get("library") else scale

    @model_validator(mode="after")
    def _consistent(self) -> "Inventory":
        if bool(self.contents) == bool(self.library):
            raise ValueError("contents: list at least one, or else give library.folder, but not both")
        if self.library and not (self.library.folder or self.library.contents):
            raise ValueError("library.folder: name the folder that holds your files")
        if self.silence_s < (least_s := self.probes.least_silence_s) - 1e-9:
            raise ValueError(
                f"probes.period_s: links would be lost between two probes; raise silence_s to {least_s:g}"
            )
        servers = unique("servers", (server.id for server in self.servers))
        known("origin", self.origin, servers, "server")
        unique("servers and users", [*servers, *(user.id for user in self.users)])
        unique("servers: datapath_id", (str(server.datapath_id) for server in self.servers))
        unique("contents", (content.id for content in self.all_contents()))
        unique("addresses", self.addresses())
        unique("links", (" – ".join(link_key(link.a, link.b)) for link in self.links))
        ports = [(s.id, port) for s in self.servers for port in (s.host_port, s.radio_port) if port]
        ports += [end for link in self.links for end in ((link.a, link.a_port), (link.b, link.b_port))]
        ports += [end for user in self.users for end in user.ports.items()]
        for switch, _ in ports:
            known("links and users' ports", switch, servers, "server")
        unique("ports", (f"{switch} port {port}" for switch, port in ports))
        for index, content in enumerate(self.contents):
            for host in content.hosts or ():
                known(f"contents[{index}].hosts", host, servers - {self.origin}, "station")
        return self

    @property
    def timeouts(self) -> Timeouts:
        return timeouts_for(self.silence_s)

    @property
    def probe_period_s(self) -> float:
        return self.probes.period_s or self.silence_s / PROBES_A_SILENCE

    def rtt_table(self) -> RttTable:
        return RttTable(self.silence_s, estimator_of(self.probes.estimator))

    def all_contents(self) -> tuple[LibraryContent, ...]:
        return self.library.contents if self.library else self.contents

    def media(self) -> dict[str, Media]:
        """Empty if the contents are generated."""
        return {content.id: content.media for content in self.library.contents} if self.library else {}

    def addresses(self) -> list[str]:
        of_servers = [address for s in self.servers for address in s.all_addresses()]
        return [self.router_address, *of_servers, *(user.address for user in self.users)]

    def layout(self) -> StaticNetwork:
        # Every snapshot goes to the solver's process, which has no use for the files' layout.
        real = self.library.contents if self.library else ()
        plain = tuple(Content(**content.model_dump(exclude={"media"})) for content in real)
        return StaticNetwork(
            origin=self.origin,
            stations=tuple(
                Station(id=s.id, storage_mb=s.storage_mb) for s in self.servers if s.id != self.origin
            ),
            links=self.links,
            contents=self.contents or plain,
            segment_sizes={name: media.segment_sizes() for name, media in self.media().items()},
            titles=titles_of(self.media()),
            scale=self.scale,
            planning=self.planning,
            classes=self.classes,
            duration_s=self.duration_s,
        )


def load_inventory(path: Path) -> Inventory:
    inventory = validate(Inventory, read_json(path) if path.suffix == ".json" else read_yaml(path), str(path))
    if inventory.probes.estimator.endswith(".py"):
        estimator = str(resolved(inventory.probes.estimator, path.parent).absolute())
        probes = inventory.probes.model_copy(update={"estimator": estimator})
        inventory = inventory.model_copy(update={"probes": probes})
    if inventory.library is None or inventory.library.contents or not inventory.library.folder:
        return inventory
    catalogue = read_folder(resolved(inventory.library.folder, path.parent), inventory.scale.segment_bytes)
    contents = tuple(
        RealContent(id=name, size_mb=media.size_bytes / 1e6, media=media)
        for name, media in catalogue.contents.items()
    )
    library = FolderLibrary(folder=str(catalogue.folder), contents=contents, changed_ns=catalogue.changed_ns)
    return inventory.model_copy(update={"library": library})
