"""Reading GML and GraphML files, as the Internet Topology Zoo, igraph, yEd and others write them."""

import html
import re
import warnings
from pathlib import Path
from typing import Any

import networkx as nx

from cellcache.topology.errors import InputError
from cellcache.topology.formats.text import WINDOWS_1252, encoding_of, read_bytes, shown
from cellcache.topology.importers.draft import Account
from cellcache.topology.scenario.checks import MAX_STATIONS

MAX_GRAPH_MB = 100
_GML_VALUE = re.compile(
    r'(?m)^\s*#.*|"[^"]*"|(?<![\w.])(?P<whole>[-+]?\d+)(?P<exponent>[eE][-+]?\d+)\b'
    r"|(?<![\w.])(?P<unknown>[-+]?(?i:nan|inf|infinity)|NA)\b"
)
_OTHER_FORMATS = {
    r"<gexf": "GEXF",
    r"(?im)^\*vertices": "Pajek's format",
    r"\A(strict )?(di)?graph\b[^[]*\{": "Graphviz's DOT",
    r"SNDlib native|sndlib\.zib\.de": "SNDlib's format",
    r"\ATopology: \(": "BRITE's format",
    r"<net[\s>]": "a SUMO network",
    r"opengis\.net/gml": "the Geography Markup Language",
    r'\A\{\s*"': "JSON",
    r"(?m)\A(#.*\n)*([\w.-]+[ \t,;]+[\w.-]+.*\n?){2}": "a list of edges",
}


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


def _plain_gml(value: re.Match[str]) -> str:
    """networkx reads -5e-04 as -5, and refuses NaN, comments' quotes and empty lines in a string."""
    if value["exponent"]:
        return f"{value['whole']}.0{value['exponent']}"
    return '"NaN"' if value["unknown"] else re.sub(r"\s+", " ", value[0]) if value[0][0] == '"' else ""


def _parse(text: str, path: Path) -> Any:
    text = text.strip("\ufeff\x1a \t\r\n")
    if "<!ENTITY" in text:
        raise InputError(f"{path}: XML entity definitions are not supported; write their text out")
    try:
        if text.startswith("<") and "<graphml" in text:
            # Numbers are read where they are used, so that an unused key of an odd type does no harm.
            text = re.sub(r"""\battr\.type\s*=\s*["'][^"']*["']""", 'attr.type="string"', text)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # About ports and untyped keys, neither of which we read.
                return nx.parse_graphml(text, force_multigraph=True)
        # The Zoo repeats labels, and has parallel edges without declaring them.
        gml = re.sub(
            r"(?m)^\s*multigraph\s+\d\s*$", "", _GML_VALUE.sub(_plain_gml, re.sub(r"\r\n?", "\n", text))
        )
        gml, found = re.subn(
            r'(?m)(^|")\s*graph\s*\[(?!\s*\w+\s*=)', r"\1 graph [ multigraph 1 ", gml, count=1
        )
        if found:
            return nx.parse_gml([line.strip() for line in gml.splitlines() if line.strip()], label="id")
    except Exception as error:  # networkx lets many kinds of error through for a malformed file.
        raise InputError(f"{path}: not a valid graph: {type(error).__name__}: {str(error)[:200]}") from None
    for mark, name in _OTHER_FORMATS.items():
        if re.search(mark, text[:2000]):
            raise InputError(f"{path}: this is {name}, not read as a graph; convert it to GML or GraphML")
    raise InputError(f"{path}: neither GML nor GraphML; it starts with {shown(text)}")


def read_graph(path: Path, account: Account) -> Any:
    """The largest connected part, undirected and simple, with attribute names in lower case."""
    raw = _parse(_text(path, account), path)
    account.read.append(f"a graph of {len(raw):,} nodes and {raw.number_of_edges():,} edges")
    graph = nx.Graph()
    for node, data in raw.nodes(data=True):
        if isinstance(shape := data.get("graphics"), dict):  # Where GML keeps a drawing's coordinates.
            data = {key: shape[key] for key in "xy" if key in shape} | data
            del data["graphics"]
        data = raw.graph.get("node_default", {}) | data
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
        labels = ", ".join(shown(label_of(graph, node), 30) for node in apart[:5])
        account.leave_out(len(apart), f"nodes with no path to the largest part ({labels})")
        graph.remove_nodes_from(apart)
    if len(graph) > MAX_STATIONS:
        raise InputError(f"{path}: {len(graph):,} nodes are over the limit of {MAX_STATIONS:,}; keep a part")
    return graph


def label_of(graph: Any, node: Any) -> str:
    data = graph.nodes[node]
    return html.unescape(str(data.get("label") or data.get("name") or node)).strip()
