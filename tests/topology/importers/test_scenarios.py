"""What an import makes of each kind of file, seen in the world that it plays out."""

import math
import subprocess
import sys
from itertools import islice

import numpy as np
import pytest

from cellcache.topology.errors import InputError
from cellcache.topology.importers.assemble import Import, import_scenario
from cellcache.topology.scenario.loading import load_scenario
from cellcache.topology.world.segments import wire_bytes
from cellcache.topology.world.world import World
from support.importing import FIXTURES


@pytest.fixture
def imported(tmp_path):
    """Each file is a fixture's name, or the text itself. Gives the world and the account."""

    def run(**options):
        for flag in {"sites", "users", "graph", "requests", "mobility"} & options.keys():
            if "\n" in options[flag]:
                (tmp_path / flag).write_text(options[flag], "utf-8")
                options[flag] = tmp_path / flag
            else:
                options[flag] = FIXTURES / options[flag]
        account, _ = import_scenario(Import(**options), tmp_path / "out.yaml", overwrite=True)
        return World(load_scenario(tmp_path / "out.yaml")), "\n".join(account.lines())

    return run


def play(world, count=None):
    return list(islice(world.events(), count or world.scenario.events))


def apart_m(one, other):
    return math.hypot(one.x_m - other.x_m, one.y_m - other.y_m)


def test_sites_hang_on_the_macro_cell_of_their_cluster(imported):
    world, account = imported(sites="sites.csv", users="users.csv")
    sites = {site.id: site for site in world.stations}
    access = [apart_m(sites[link.a], sites[link.b]) for link in world.links if link.b.startswith("sbs")]
    assert len(access) == 6 and all(99 < length < 102 for length in access)  # 0.0009° is 100 m.
    assert {(link.a, link.b) for link in world.links if link.b.startswith("mbs")} == {
        ("origin", "mbs1"),
        ("origin", "mbs2"),
        ("mbs1", "mbs2"),
    }
    assert len(world.users) == 4 and all(play(world, 1)[0].cells.values())
    assert "would cover 95% of all): 1" in account


def test_area_count_and_radius_choose_the_sites(imported):
    world, account = imported(
        sites="sites.csv", area=(-26.31, -48.85, -26.303, -48.846), max_sites=3, radius_m=200
    )
    assert [site.radius_m for site in world.stations] == [200] * 3
    assert "outside the area: 3" in account and "nearest the centre: 2" in account
    with pytest.raises(InputError, match="SOUTH,WEST,NORTH,EAST"):
        imported(sites="sites.csv", area=(-48.85, -26.31, -48.84, -26.3))


@pytest.mark.parametrize(
    "text",
    [
        "LTE,1,2,3,4,0,121.40,31.2,900,5,1,6,7,0\nGSM,1,2,3,5,0,121.40,31.2,900,5,1,6,7,0\n"
        "NR,1,2,3,6,0,121.41,31.2,900,5,1,6,7,0\n",
        "start time,location(latitude/lontitude),user id\n1,31.2/121.40,a\n2,,a\n"
        "3,31.2/121.41,b\n4,31.2/121.4,c\n",
        "lat,lon\n31.2,179.995\n31.2,-179.995\n0,0\n31.2,179.995\n",
    ],
    ids=["OpenCelliD without a header", "Shanghai Telecom", "across the date line"],
)
def test_public_layouts_of_sites(imported, text):
    world, account = imported(sites=text)
    assert apart_m(*world.stations) == pytest.approx(951.1, abs=0.5)
    assert "repeat a site's position, to the metre: 1" in account


def test_a_zoo_graph(imported):
    world, account = imported(graph="zoo.gml", origin_at=["Curitiba"])
    sites = {site.id: site for site in world.stations}
    assert list(sites) == ["Sao-Paulo", "Rio-de-Janeiro", "None", "Sao-Paulo-2", "origin-2", "Curitiba"]
    rtts_ms = {(link.a, link.b): link.rtt_ms for link in world.links}
    assert rtts_ms["Sao-Paulo", "Rio-de-Janeiro"] == pytest.approx(3.6, abs=0.02)  # 360 km
    assert rtts_ms["Sao-Paulo", "None"] == pytest.approx(1.7, abs=0.02)  # Half way to Curitiba.
    assert (rtts_ms["Sao-Paulo", "Sao-Paulo-2"], rtts_ms["origin", "Curitiba"], len(rtts_ms)) == (1, 10, 6)
    assert (sites["None"].radius_m, sites["None"].storage_mb, sites["Curitiba"].radius_m) == (0, 0, 70)
    assert "('Island'): 1" in account and "join a node to itself: 2" in account


def test_graphml_and_the_most_central_gateway(imported):
    world, _ = imported(graph="zoo.graphml")
    assert [(link.a, link.b) for link in world.links] == [
        ("origin", "Zurich"),
        ("Zurich", "Geneve"),
        ("Zurich", "Wien"),
        ("Wien", "Wien-2"),
    ]


@pytest.mark.parametrize("places", [("graphics [ x 10 y 5 ]", "graphics [ x 30 y 5 ]"), ("", "")])
def test_a_graph_without_geography_takes_its_span(imported, places):
    text = "graph [\n node [ id 0 {} ] node [ id 1 {} ] edge [ source 0 target 1 ] ]".format(*places)
    world, account = imported(graph=text, span_km=500)
    assert 5 <= world.links[-1].rtt_ms <= 5 * math.sqrt(2)
    assert "500 km across" in account


def test_requests_replay_with_their_users_and_sizes(imported):
    world, _ = imported(requests="requests.csv", event_span_s=10)
    assert [[(a.user, a.content) for a in event.arrivals] for event in play(world)] == [
        [("ue1", "intro.mp4"), ("ue2", "news"), ("ue1", "news"), ("ue3", "item3")],
        [("ue2", "intro.mp4"), ("ue3", "news")],
        [("ue1", "007")],
        [("ue2", "news")],
    ]
    sizes = [(content.id, content.size_mb) for content in world.contents]
    assert sizes == [("news", 0.0482), ("intro.mp4", 1.25), ("item3", 7.454), ("007", 0.00095)]


def test_a_bursty_log_of_large_files_is_brought_within_the_budget(imported):
    random = np.random.default_rng(1)
    times = np.concatenate([random.integers(0, 1000, 1500), random.integers(400, 450, 500)])
    world, _ = imported(
        requests="".join(f"{t} {n % 300} {(n % 300 + 1) * 10**7}\n" for n, t in enumerate(times))
    )
    size = {content.id: wire_bytes(content.size_mb, world.scenario.scale) for content in world.contents}
    arrivals = [[size[arrival.content] for arrival in event.arrivals] for event in play(world)]
    assert sum(map(len, arrivals)) == 2000
    assert 40 < np.convolve([len(sizes) for sizes in arrivals], np.ones(10)).max() <= 80
    assert 0.64 < np.convolve([sum(sizes) for sizes in arrivals], np.ones(10)).max() * 8e-6 / 10 <= 0.8
    stored_mb = sum(site.storage_mb for site in world.stations)
    assert stored_mb / sum(content.size_mb for content in world.contents) == pytest.approx(0.4, abs=0.04)


def test_ns2_nodes_wait_move_turn_and_stop(imported):
    world, account = imported(sites="sites-xy.csv", mobility="walk.ns_movements")
    track = np.array([event.positions for event in play(world, 15)])
    assert track[[0, 2, 3, 6, 14], 0, 0] == pytest.approx([1200, 1200, 1210, 1240, 1240])
    assert track[[2, 4, 8, 14], 1].tolist() == [[1110, 2295], [1120, 2295], [1120, 2305], [1120, 2315]]
    assert world.scenario.events == 13 and "move no node: 1" in account


def test_thinning_a_dense_track_keeps_its_positions(imported, tmp_path):
    times = np.arange(0, 20.01, 0.07).round(2)
    xs = (100 * np.sin(times)).round(2)
    world, _ = imported(
        mobility="t,id,x,y\n" + "".join(f"{t},a,{x},0\n" for t, x in zip(times, xs, strict=True))
    )
    assert [e.positions[0, 0] for e in play(world)] == pytest.approx(np.interp(range(20), times, xs))
    assert len((tmp_path / "out.mobility.csv").read_text().splitlines()) < 60


def test_a_user_is_the_same_in_requests_and_movements(imported):
    world, _ = imported(mobility="walk.csv", requests="time,user,id\n2,bo,a\n4,ana,b\n", event_span_s=1)
    asked = [
        (e.index, e.positions[world.users.index(a.user)].tolist()) for e in play(world) for a in e.arrivals
    ]
    assert asked == [(2, [1120, 2295.25]), (4, [1240.5, 2300])]


def test_without_a_network_a_grid_covers_the_users(imported):
    points = np.random.default_rng(1).uniform([5000, 0], [9000, 2500], (300, 2))
    world, _ = imported(
        users="x,y\n" + "".join(f"{x},{y}\n" for x, y in points), settings={"network.mesh": True}
    )
    assert len(world.users) == 300 and len(world.links) > 33


def test_a_large_city_is_wired_and_planned_fast(imported):
    points = np.random.default_rng(1).uniform(0, 4000, (1000, 2))
    world, _ = imported(sites="x,y\n" + "".join(f"{x},{y}\n" for x, y in points))
    assert (len(world.stations), world.scenario.planning.method) == (1000, "fast")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "nothing to import"),
        ({"sites": "sites.csv", "graph": "zoo.gml"}, "pass one"),
        ({"graph": "zoo.gml", "max_sites": 3}, "--max-sites has no effect"),
        ({"sites": "sites.csv", "radius_m": math.nan}, "--radius-m must be above 0"),
        ({"sites": "sites.csv", "users": "sites-xy.csv"}, "use one kind"),
        ({"sites": "sites.csv", "users": "lat,lon\n1,1\n"}, "no position is in coverage"),
        ({"graph": "zoo.gml", "origin_at": ["Lima"]}, "there are Sao-Paulo"),
        ({"requests": "requests.tr", "settings": {"requests.rate": 2}}, "requests.rate has no effect"),
    ],
)
def test_flags_that_do_not_fit_are_named(imported, options, message):
    with pytest.raises(InputError, match=message):
        imported(**options)


def test_an_import_never_replaces_its_input(tmp_path):
    log = tmp_path / "web.requests.csv"
    log.write_text("1 2 3\n")
    with pytest.raises(InputError, match="is an input"):
        import_scenario(Import(requests=log), tmp_path / "web.yaml", overwrite=True)


def test_the_commands_from_import_to_simulation(tmp_path):
    def cellcache(*arguments):
        command = [sys.executable, "-m", "cellcache.cli", *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)

    flags = [
        "--sites",
        FIXTURES / "sites.csv",
        "--requests",
        FIXTURES / "requests.csv",
        "--out",
        "a/city.yaml",
    ]
    assert "8 requests for 4 contents" in cellcache("scenario", "import", *flags).stdout
    again = cellcache("scenario", "import", *flags)
    assert (again.returncode, again.stderr.count("\n")) == (2, 1) and "--overwrite" in again.stderr
    assert "2 macro and 6 small" in cellcache("scenario", "check", "a/city.yaml").stdout
    (tmp_path / "shown.yaml").write_text(cellcache("scenario", "show", "a/city.yaml").stdout)
    assert load_scenario(tmp_path / "shown.yaml") == load_scenario(tmp_path / "a/city.yaml")
    assert "8 completed" in cellcache("simulate", "a/city.yaml", "--policy", "lru", "--out", "run").stdout
    assert (tmp_path / "run/scenario.requests.csv").read_text() == (
        tmp_path / "a/city.requests.csv"
    ).read_text()
