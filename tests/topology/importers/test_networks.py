"""Graphs and sites with the oddities of public files, and the keys of an imported network."""

import math
import re

import networkx as nx
import pytest

from cellcache.topology.errors import InputError
from cellcache.topology.scenario.loading import dump_scenario, load_scenario, with_settings
from cellcache.topology.scenario.summary import warnings
from cellcache.topology.world.network import build_network
from cellcache.topology.world.world import World
from support.importing import Imported, fixture


def pair(one, other, edge=""):
    return f"graph [ node [ id 0 {one} ] node [ id 1 {other} ] edge [ source 0 target 1 {edge} ] ]"


@pytest.mark.parametrize(
    ("text", "rtt_ms"),
    [
        (pair("lat 0.0 lon -2e-03", "lat 0 lon 9E0"), 10.01),
        (pair("lon 200.0 lat 100.0", "lon 200.0 lat 800.0", "dist 700.0"), 7),
        (pair("", "", "length_m 4e5"), 4),
        (pair("lat NaN lon NaN", "lat 40.0 lon 3.0"), 1),
    ],
    ids=["exponents", "a plane with distances", "a unit in the name", "NaN"],
)
def test_a_links_length(tmp_path, text, rtt_ms):
    assert Imported(tmp_path, "graph", text).scenario.network.links[-1].rtt_ms == rtt_ms


def test_an_unused_key_of_an_unknown_type_is_named_and_ignored(tmp_path):
    text = """<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
        <key id="c" for="edge" attr.name="colour" attr.type="vector_double"/><graph edgedefault="undirected">
        <node id="p"/><node id="q"/><edge source="p" target="q"><data key="c">0.1, 0.2</data></edge>
        </graph></graphml>"""
    done = Imported(tmp_path, "graph", text)
    assert len(done.scenario.network.stations) == 2 and "(--column): 'colour'" in done.account


def test_a_junction_only_forwards_though_it_is_central(tmp_path):
    star = nx.star_graph(3)
    star.nodes[0]["hyperedge"] = 1
    sites, _ = build_network(Imported(tmp_path, "graph", "\n".join(nx.generate_gml(star))).scenario)
    junction = next(site for site in sites if site.id == "n0")
    assert (junction.kind, junction.storage_mb, junction.radius_m) == ("small", 0, 0)


def test_a_large_graph_is_laid_out_with_neighbours_near_each_other(tmp_path):
    text = "\n".join(nx.generate_gml(nx.convert_node_labels_to_integers(nx.grid_2d_graph(21, 21))))
    network = Imported(tmp_path, "graph", text).scenario.network
    places = {station.id: (station.x_m, station.y_m) for station in network.stations}
    lengths_m = [math.dist(places[link.a], places[link.b]) for link in network.links if link.a != "origin"]
    assert len(set(places.values())) == 441 and max(lengths_m) < 100_000  # A twentieth of 1,000 km is ideal.


def test_stray_sites_get_a_warning_and_no_macro_cell(tmp_path):
    city = "".join(f"{31 + n // 8 / 500},{121 + n % 8 / 500}\n" for n in range(64))
    text = f"lat,lon\n{city}22.5,114.1\n39.9,116.4\n30.6,104.1\n"
    done = Imported(tmp_path, "sites", text)
    macros = [station for station in done.scenario.network.stations if station.kind == "macro"]
    assert len(macros) == 4 and all(math.hypot(macro.x_m, macro.y_m) < 2000 for macro in macros)
    cure = re.search(r"far from the rest.*km: 3\..*(--area=\S+)", done.account)[1]
    assert len(Imported(tmp_path, "sites", text, cure).scenario.network.stations) == 64


def test_a_key_has_its_effect_or_is_refused_with_a_cure(tmp_path):
    scenario = Imported(tmp_path, "graph", fixture("zoo.gml")).scenario
    with pytest.raises(InputError, match=r"has no effect.*import the network again with this --set"):
        with_settings(scenario, {"network.access.rtt_ms": 50})
    wider, _ = build_network(with_settings(scenario, {"radio.radius_m": 200}))
    assert {site.radius_m for site in wider if site.storage_mb} == {200}
    again = Imported(tmp_path, "graph", fixture("zoo.gml"), "--set network.access.rtt_ms=50").scenario
    assert {link.rtt_ms for link in again.network.links if link.a != "origin"} == {50}


def test_a_saved_key_without_effect_opens_with_a_warning(tmp_path):
    saved = dump_scenario(Imported(tmp_path, "graph", fixture("zoo.gml")).scenario)
    (tmp_path / "saved.yaml").write_text(re.sub(r"(access:\W+rtt_ms: )[\d.]+", r"\g<1>50", saved), "utf-8")
    found = warnings(World(load_scenario(tmp_path / "saved.yaml")))
    assert any("network.access.rtt_ms has no effect" in warning for warning in found)
