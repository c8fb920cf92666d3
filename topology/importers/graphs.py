"""GML and GraphML files, as the Internet Topology Zoo ships them, turned into a network."""

import html
import math
import re
import unicodedata
import warnings
from pathlib import Path
from typing import Any

import networkx as nx
import numpy as np

from cellcache.topology.errors import InputError
from cellcache.topology.formats.text import WINDOWS_1252, encoding_of, read_bytes, shown
from cellcache.topology.importers.draft import Account, Draft
from cellcache.topology.importers.graph_geometry import lay_out
from cellcache.topology.importers.positions import Frame
from cellcache.topology.importers.sites import FIBRE_RTT_MS_PER_M, SITES_PER_MACRO
from cellcache.topology.scenario.checks import MAX_STATIONS, is_reserved
from cellcache.topology.scenario.spec import ORIGIN

MAX_GRAPH_MB = 100
_EXACT_CENTRALITY_NODES = 200


def _text(path: Path, account: Account) -> str:
    data = read_bytes(path, MAX_GRAPH_MB)
    encoding = encoding_of(data[:512], path)
    if declared := re.match(rb"""\s*<\?xml[^>]*encoding=["'](?!(?i:utf))([\w-]+)""", data):
        encoding = declared[1].decode()
    try:
        return data.decode(encoding)
    except (UnicodeError, LookupError):
        if encoding != "utf-8-sig":
            raise InputError(f"{path}: the text is not valid {encoding}; save it as UTF-8") from None
    account.assumed.append(
        "the graph is not UTF-8, so it is Windows-1252; only stations' names depend on that"
    )
    return data.decode(encoding, WINDOWS_1252)


def _parse(text: str, path: Path) -> Any:
    text = text.strip("\ufeff\x1a \t\r\n")
    if "<!ENTITY" in text:
        raise InputError(f"{path}: XML entity definitions are not supported; write their text out")
    try:
        if text.startswith("<"):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # About ports and untyped keys, neither of which we read.
                return nx.parse_graphml(text, force_multigraph=True)
        # The Zoo repeats labels, and has parallel edges without declaring them.
        text = re.sub(r"(?m)^\s*multigraph\s+\d\s*$", "", text)
        text, found = re.subn(r"(?m)^\s*graph\s*\[", "graph [ multigraph 1 ", text, count=1)
        if found:
            return nx.parse_gml([line.strip() for line in text.splitlines() if line.strip()], label="id")
    except Exception as error:  # networkx lets many kinds of error through for a malformed file.
        raise InputError(f"{path}: not a valid graph: {type(error).__name__}: {str(error)[:200]}") from None
    raise InputError(f"{path}: neither GML nor GraphML; it starts with {shown(text)}")


def read_graph(path: Path, account: Account) -> Any:
    """The largest connected part, undirected and simple, with attribute names in lower case."""
    raw = _parse(_text(path, account), path)
    account.read.append(f"a graph of {len(raw):,} nodes and {raw.number_of_edges():,} edges")
    graph = nx.Graph()
    for node, data in raw.nodes(data=True):
        graph.add_nodes_from([(node, {str(key).lower(): value for key, value in data.items()})])
    edges = [
        (a, b, {str(key).lower(): value for key, value in data.items()})
        for a, b, data in raw.edges(data=True)
    ]
    graph.add_edges_from(edge for edge in edges if edge[0] != edge[1])
    account.leave_out(
        len(edges) - graph.number_of_edges(), "edges that repeat another or join a node to itself"
    )
    if not graph:
        raise InputError(f"{path}: the graph has no nodes")
    largest = max(nx.connected_components(graph), key=len)
    if apart := [node for node in graph if node not in largest]:
        labels = ", ".join(shown(_label(graph, node), 30) for node in apart[:5])
        account.leave_out(len(apart), f"nodes with no path to the largest part ({labels})")
        graph.remove_nodes_from(apart)
    if len(graph) > MAX_STATIONS:
        raise InputError(f"{path}: {len(graph):,} nodes are over the limit of {MAX_STATIONS:,}; keep a part")
    return graph


def _label(graph: Any, node: Any) -> str:
    data = graph.nodes[node]
    return html.unescape(str(data.get("label") or data.get("name") or node)).strip()


def _names(graph: Any) -> dict[Any, str]:
    """Labels cut down to what an interface may be called, and numbered where they repeat."""
    names: dict[Any, str] = {}
    taken: set[str] = set()
    repeats: dict[str, int] = {}
    for node in graph:
        plain = unicodedata.normalize("NFKD", _label(graph, node)).encode("ascii", "ignore").decode()
        stem = re.sub(r"[^A-Za-z0-9]+", "-", plain).strip("-")
        name = stem = (stem if stem[:1].isalpha() else f"n{stem}")[:15].rstrip("-")
        while name in taken or is_reserved(name):
            repeats[stem] = repeats.get(stem, 1) + 1
            suffix = f"-{repeats[stem]}"
            name = stem[: 15 - len(suffix)] + suffix
        taken.add(name)
        names[node] = name
    return names


def _gateways(graph: Any, count: int) -> list[Any]:
    """Nodes chosen one by one to bring all the others nearest to a chosen one."""
    nodes = list(graph)
    candidates = sorted(nodes, key=graph.degree, reverse=True)[: max(_EXACT_CENTRALITY_NODES, count)]
    rows = (nx.single_source_dijkstra_path_length(graph, node, weight="rtt_ms") for node in candidates)
    rtts_ms = np.array([[row[node] for node in nodes] for row in rows], np.float32)
    nearest = np.full(len(nodes), np.inf, np.float32)
    chosen: list[int] = []
    for _ in range(count):
        totals = np.minimum(rtts_ms, nearest).sum(axis=1)
        totals[chosen] = np.inf
        chosen.append(int(totals.argmin()))
        nearest = np.minimum(nearest, rtts_ms[chosen[-1]])
    return [candidates[index] for index in chosen]


def add_graph(
    draft: Draft, path: Path, span_km: float | None, macro_cells: int | None, origin_at: list[str]
) -> Frame:
    account, network, radius_m = draft.account, draft.scenario.network, draft.scenario.radio.radius_m
    graph = read_graph(path, account)
    try:
        frame, points, lengths_m = lay_out(graph, span_km, 3 * radius_m, account)
    except ValueError as error:
        raise InputError(f"{path}: {error}") from None
    for (a, b), length_m in lengths_m.items():
        graph[a][b]["rtt_ms"] = max(round(length_m * FIBRE_RTT_MS_PER_M, 2), network.core.rtt_ms)
    names = _names(graph)
    if origin_at:
        by_name = {_label(graph, node): node for node in reversed(names)} | {
            n: node for node, n in names.items()
        }
        if unknown := [name for name in origin_at if name not in by_name]:
            some = ", ".join(list(names.values())[:40])
            raise InputError(f"--origin-at {shown(unknown[0])}: there is no such node; there are {some}")
        macros = list(dict.fromkeys(by_name[name] for name in origin_at))
    else:
        count = macro_cells or min(math.ceil(len(graph) / SITES_PER_MACRO), _EXACT_CENTRALITY_NODES)
        if count > min(len(graph), 1000):
            raise InputError(f"--macro-cells {count}: choose at most {min(len(graph), 1000)} for this graph")
        macros = _gateways(graph, count)
    junctions = {node for node, data in graph.nodes(data=True) if data.get("hyperedge") in (1, "1")} - {
        *macros
    }
    stations = []
    for node, name in names.items():
        station = {"id": name, "x_m": points[node][0], "y_m": points[node][1]}
        if node in macros:
            station |= {"kind": "macro", "radius_m": radius_m}
        stations.append(station | ({"storage_mb": 0, "radius_m": 0} if node in junctions else {}))
    links = [{"a": ORIGIN, "b": names[node]} for node in macros]
    links += [{"a": names[a], "b": names[b], "rtt_ms": rtt_ms} for a, b, rtt_ms in graph.edges(data="rtt_ms")]
    draft.change(
        {
            "network.stations": stations,
            "network.links": links,
            "network.access.rate_mbps": network.core.rate_mbps,
        }
    )
    chosen = ", ".join(names[node] for node in macros[:10]) + (" and others" if len(macros) > 10 else "")
    account.assumed += [
        f"a link's RTT is 1 ms for each 100 km, and at least {network.core.rtt_ms:g} ms; every link has "
        f"{network.core.rate_mbps:g} Mbit/s on the wire",
        f"the origin is linked to the macro cells {chosen} (--origin-at)",
        f"every node is a cell that covers {radius_m:g} m (--radius-m)"
        + (f", except {len(junctions)} junctions, which only forward" if junctions else ""),
    ]
    return frame
