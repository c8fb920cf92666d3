"""The formats that servers, simulators and map tools write."""

import gzip
import math
import struct

import pytest
import zstandard

from cellcache.topology.errors import InputError
from support.importing import Imported, fixture

ORACLE = b"".join(
    struct.pack("<IQIq", *record)
    for record in [(7, 2**63 + 1, 48200, 3), (8, 2**63 + 2, 1500, -1), (12, 2**63 + 1, 48200, -1)]
)
NGINX_ISO = fixture("access.log").replace(" - - [", " [").replace("14/Feb/2023:", "2023-02-14T")
NGINX_ISO = NGINX_ISO.replace("15/Feb/2023:", "2023-02-15T").replace(" +0100", "+01:00")


@pytest.mark.parametrize(
    "text",
    [fixture("access.log"), NGINX_ISO, fixture("squid.log"), fixture("w3c.log")],
    ids=["Apache", "nginx with ISO times", "Squid", "W3C"],
)
def test_a_servers_log_keeps_what_was_served_and_no_address(tmp_path, text):
    done = Imported(tmp_path, "requests", text, "--event-span-s 1")
    assert done.rows("requests") == [["0", "ue1", "item1"], ["1", "ue3", "item2"], ["5", "ue2", "item1"]]
    assert done.sizes_mb() == [0.0482, 0.0015]
    assert "other than GET: 1" in done.account and "in an error: 1" in done.account
    written = "".join(path.read_text("utf-8") for path in tmp_path.glob("out.*"))
    assert "198.51" not in written and "db8" not in written


def test_an_address_in_a_title_or_an_id_is_not_written(tmp_path):
    Imported(tmp_path, "requests", "Seen from 198.51.100.7\n\ntime,content\n1,198.51.100.7.ts\n")
    assert not any("198.51" in path.read_text("utf-8") for path in tmp_path.glob("out.*"))


def test_a_line_of_another_form_is_counted(tmp_path):
    done = Imported(tmp_path, "requests", fixture("access.log") + "198.51.100.7 - - [15/Feb")
    assert "3 requests" in done.account and "another form, from line 6: 1" in done.account


@pytest.mark.parametrize(
    "data",
    [
        ORACLE,
        gzip.compress(ORACLE, mtime=0),
        zstandard.compress(ORACLE),
        zstandard.compress(ORACLE[:30]) + zstandard.compress(ORACLE[30:]),
    ],
    ids=["plain", "gzip", "zstd", "two zstd frames"],
)
def test_oracle_general(tmp_path, data):
    done = Imported(tmp_path, "requests", data)
    assert "3 requests for 2 contents over 5 s" in done.account
    assert done.rows("library") == [[str(2**63 + 1), "0.0482"], [str(2**63 + 2), "0.0015"]]


def test_twitters_cache_trace(tmp_path):
    done = Imported(tmp_path, "requests", "3,n:x,9,700,1,get,0\n3,n:y,9,80,1,set,60\n5,n:x,9,700,2,get,0\n")
    assert "2 requests for 1 contents over 2 s, by 2 users" in done.account and done.sizes_mb() == [0.0007]


SUMO_CSV = """timestep_time;person_id;person_x;person_y;vehicle_id;vehicle_x;vehicle_y
0.00;;;;bus;100.00;200.00
0.00;walker;300.00;250.50;;;
2.00;;;;;;
4.00;;;;bus;140.00;200.00
4.00;walker;300.00;254.50;;;
"""


@pytest.mark.parametrize(
    "text", [fixture("fcd.xml"), SUMO_CSV, fixture("walk.movements")], ids=["FCD", "FCD as CSV", "BonnMotion"]
)
def test_movements_of_vehicles_and_pedestrians(tmp_path, text):
    tracks = Imported(tmp_path, "mobility", text).tracks()
    assert [(track[0], track[-1]) for track in tracks.values()] == [
        ((0, 100, 200), (4, 140, 200)),
        ((0, 300, 250.5), (4, 300, 254.5)),
    ]


def test_geojson_points_are_sites(tmp_path):
    done = Imported(tmp_path, "sites", fixture("sites.geojson"))
    one, other = ((station.x_m, station.y_m) for station in done.scenario.network.stations)
    assert math.dist(one, other) == pytest.approx(100.1, abs=0.1) and one[0] == other[0]
    assert "not points: 1" in done.account


@pytest.mark.parametrize(
    ("flag", "data", "message"),
    [
        ("requests", zstandard.compress(ORACLE)[:-4], "compressed file is damaged"),
        ("requests", b"PAR1\x15\x04", "Parquet.*export it as CSV"),
        ("requests", fixture("fcd.xml"), "pass it as --mobility"),
        ("mobility", fixture("fcd.xml")[:-30], "not valid XML"),
        ("mobility", '<?xml version="1.0"?>\n<gpx version="1.1"/>', "this is GPX"),
        ("sites", "// A note\n" + fixture("sites.geojson"), "not valid JSON"),
        ("sites", '<kml xmlns="x"></kml>', "this is KML"),
        ("graph", "digraph g { a -> b }", "this is Graphviz's DOT"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_what_is_not_read_is_named(tmp_path, flag, data, message):
    with pytest.raises(InputError, match=message):
        Imported(tmp_path, flag, data)
