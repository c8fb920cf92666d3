"""What the core knows without measuring: stations, wiring and library. No delays, no schedules."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from pydantic import Field, InstanceOf

from cellcache.controller.pieces.titles import Title, titles_of
from cellcache.topology.scenario.classes import ServiceLevel, service_levels
from cellcache.topology.scenario.spec import ORIGIN, PlanningSpec, ScaleSpec
from cellcache.topology.schema import Model, NodeName, Positive
from cellcache.topology.snapshot import Content, Station
from cellcache.topology.world.segments import segment_count, segment_sizes, wire_bytes

if TYPE_CHECKING:  # Importing it would slow the controller's restart.
    from cellcache.topology.world.world import World


class Wire(Model):
    a: NodeName
    b: NodeName
    rate_mbps: Positive | None = None
    """The port speed."""


class StaticNetwork(Model):
    origin: NodeName = ORIGIN
    stations: tuple[Station, ...]
    links: tuple[Wire, ...]
    contents: tuple[Content, ...] = Field(min_length=1)
    scale: ScaleSpec = ScaleSpec()
    planning: PlanningSpec = PlanningSpec()
    duration_s: Positive = 10
    """How long a request takes to read its content."""
    classes: dict[str, ServiceLevel] = Field(default_factory=dict)
    segment_sizes: dict[str, list[int]] = Field(default_factory=dict)
    """Of real contents, in bytes. Those of generated ones follow from the scale."""
    titles: dict[str, InstanceOf[Title]] = Field(default_factory=dict)

    def hosts(self) -> dict[str, tuple[str, ...]]:
        """Of the contents that only some stations may keep."""
        return {content.id: content.hosts for content in self.contents if content.hosts is not None}

    def mean_segment_bytes(self) -> float:
        if not (sizes := self.segment_sizes.values()):
            return self.scale.segment_bytes
        return sum(map(sum, sizes)) / sum(map(len, sizes))


def layout_of(world: "World") -> StaticNetwork:
    scenario = world.scenario
    return StaticNetwork(
        stations=tuple(Station(id=site.id, storage_mb=site.storage_mb) for site in world.stations),
        links=tuple(Wire(a=link.a, b=link.b, rate_mbps=link.rate_mbps) for link in world.links),
        contents=tuple(world.contents),
        scale=scenario.scale,
        planning=scenario.planning,
        duration_s=scenario.requests.duration_events * scenario.event_s,
        classes=service_levels(scenario.requests.classes),
        segment_sizes={name: media.segment_sizes() for name, media in world.media.items()},
        titles=titles_of(world.media),
    )


class SegmentSizes:
    def __init__(self, layout: StaticNetwork) -> None:
        self._real, self._scale = layout.segment_sizes, layout.scale
        self._sizes_mb = {content.id: content.size_mb for content in layout.contents}
        self._generated: dict[float, list[int]] = {}
        self._held_mb: dict[str, tuple[Mapping[str, int], float]] = {}
        masks = {
            mb: (1 << segment_count(wire_bytes(mb, self._scale), self._scale.segment_bytes)) - 1
            for mb in set(self._sizes_mb.values())
        }
        self.whole = {name: masks[mb] for name, mb in self._sizes_mb.items()}
        """By content, the mask of all its segments."""
        self.whole |= {name: (1 << len(sizes)) - 1 for name, sizes in self._real.items()}

    def of(self, content: str) -> list[int]:
        """In bytes on the wire."""
        if self._real:
            return self._real[content]
        if (size_mb := self._sizes_mb[content]) not in self._generated:
            self._generated[size_mb] = segment_sizes(size_mb, self._scale)
        return self._generated[size_mb]

    def held_mb(self, station: str, masks: Mapping[str, int]) -> float:
        """The size of a station's segments. It is worked out again only when they have changed."""
        if station not in self._held_mb or self._held_mb[station][0] != masks:
            size_bytes = 0
            for content, mask in masks.items():
                bits = zip(self.of(content), reversed(f"{mask:b}"), strict=False)
                size_bytes += sum([size for size, bit in bits if bit == "1"])
            self._held_mb[station] = masks, size_bytes / self._scale.bytes_per_mb
        return self._held_mb[station][1]
