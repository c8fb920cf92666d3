"""The links, requests and library of a snapshot. What has not changed since the last one is used again."""

from collections.abc import Mapping

import networkx as nx

from cellcache.controller.caching.orders import Holdings
from cellcache.controller.planning.memory import OpenRequest
from cellcache.controller.planning.rtt import LinkKey
from cellcache.controller.planning.static_network import StaticNetwork
from cellcache.topology.snapshot import Content, Link, Request

_new_link = Link.__pydantic_validator__.validate_python  # Much quicker than calling the class.


class SnapshotParts:
    def __init__(self, layout: StaticNetwork, whole: Mapping[str, int]) -> None:
        """`whole` is each content's full mask."""
        self._layout, self._whole = layout, whole
        self._links: dict[tuple[LinkKey, float], Link] = {}
        self._requests: dict[tuple[str, str, str, str], Request] = {}
        self._wired: list[LinkKey] | None = None
        self._cut_off: dict[str, set[str]] = {}
        """By station that the origin cannot reach, the stations that it can reach itself."""
        self._nearby: dict[str, set[str]] | None = None
        self._library = layout.contents

    def links(self, rtts_ms: Mapping[LinkKey, float]) -> tuple[Link, ...]:
        known = self._links.get
        self._links = {
            item: known(item) or _new_link({"from": item[0][0], "to": item[0][1], "rtt_ms": item[1]})
            for item in rtts_ms.items()
        }
        return tuple(self._links.values())

    def requests(self, wishes: Mapping[str, OpenRequest]) -> tuple[Request, ...]:
        known = self._requests.get
        self._requests = {
            (key := (name, wish.user, wish.content, wish.request_class)): known(key)
            or self._request(name, wish)
            for name, wish in wishes.items()
        }
        return tuple(self._requests.values())

    def obtainable(self, wired: list[LinkKey], holdings: Holdings) -> tuple[Content, ...]:
        """The library, where a station cut off from the origin may host only what it can still get."""
        if wired != self._wired:
            self._follow(wired)
        if not self._cut_off:
            return self._layout.contents
        nearby: dict[str, set[str]] = {}
        for station, reached in self._cut_off.items():
            for content, mask in holdings.get(station, {}).items():
                if mask == self._whole[content]:
                    nearby.setdefault(content, set()).update(reached)
        if nearby != self._nearby:
            self._nearby = nearby
            self._library = tuple(self._hosted(c, nearby.get(c.id, set())) for c in self._layout.contents)
        return self._library

    def _request(self, name: str, wish: OpenRequest) -> Request:
        level = self._layout.classes.get(wish.request_class)
        classed = {"class": wish.request_class, **level.model_dump()} if level else {}
        return Request.model_validate({"id": name, "user": wish.user, "content": wish.content, **classed})

    def _follow(self, wired: list[LinkKey]) -> None:
        origin, stations = self._layout.origin, [station.id for station in self._layout.stations]
        graph = nx.DiGraph()
        graph.add_nodes_from([origin, *stations])
        graph.add_edges_from(wired)
        fed = nx.descendants(graph, origin)
        self._cut_off = {s: {s, *nx.descendants(graph, s)} for s in stations if s not in fed}
        self._wired, self._nearby = wired, None

    def _hosted(self, content: Content, nearby: set[str]) -> Content:
        allowed = [s.id for s in self._layout.stations] if content.hosts is None else content.hosts
        hosts = tuple(station for station in allowed if station not in self._cut_off or station in nearby)
        return content.model_copy(update={"hosts": hosts})
