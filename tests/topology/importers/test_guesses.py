"""A guessed role, unit or clock fits the values, or the import stops with a cure that works."""

import math
import re

import pytest

from cellcache.topology.errors import InputError
from support.importing import Imported

RATINGS = [(4, 31, 2, 950000600), (9, 58, 5, 950000000), (4, 58, 4, 950000240), (6, 31, 1, 950000060)]


@pytest.mark.parametrize("delimiter", ["\t", "::", ",", ";", " "])
def test_ratings_have_users_and_no_sizes(tmp_path, delimiter):
    done = Imported(tmp_path, "requests", "".join(delimiter.join(map(str, row)) + "\n" for row in RATINGS))
    assert "4 requests for 2 contents over 600 s, by 3 users" in done.account
    assert "the log has no sizes" in done.account and "not used (--column): 'rating'" in done.account


@pytest.mark.parametrize(
    ("heading", "first", "last", "span"),
    [
        ("date,time", "2023-02-28,235950", "2023-03-01,000005", "15"),
        ("time,day", "2359,20230228", "0001,20230301", "120"),
        ("Uhrzeit,Datum", "23:59:50,28.02.2023", "00:00:05,01.03.2023", "15"),
        ("log_date,log_time", "20230228,235950", "20230301,000005", "15"),
        ("event_date,time", "2023-02-28,235950", "2023-03-01,000005", "15"),
        ("when,time", "2023-02-28,86390", "2023-03-01,5", "15"),
        ("date,at_clock", "2023-02-28,235950", "2023-03-01,000005", "15"),
        ("date,hour", "2023-02-28,23", "2023-03-01,1", "7,200"),
        ("year,month,day", "2023,2,28", "2023,3,1", "86,400"),
        ("time", "202302282359", "202303010001", "120"),
        ("time", "2023022823", "2023030101", "7,200"),
        ("time", "20230228235959500", "20230301000001000", "1.5"),
        ("date", "44985.5", "44986.25", "64,800"),
        ("time", "44985", "44995", "10"),
        ("ts_ms", "0", "2500", "2.5"),
        ("Elapsed (min)", "1", "4", "180"),
        ("timeUs", "0", "2000000", "2"),
    ],
)
def test_the_clock_is_found(tmp_path, heading, first, last, span):
    done = Imported(tmp_path, "requests", f"content,{heading}\nb,{last}\na,{first}\n")
    assert f"over {span} s" in done.account
    assert [content for *_, content in done.rows("requests")] == ["a", "b"]


@pytest.mark.parametrize(
    ("heading", "value", "size_mb"),
    [
        ("asset_size_mb", 6, 6),
        ("kbytes", 250, 0.25),
        ("Size (KiB)", 1000, 1.024),
        ("reply_size", 900, 0.0009),
    ],
)
def test_a_size_is_found_with_its_unit(tmp_path, heading, value, size_mb):
    assert Imported(tmp_path, "requests", f"time,{heading},url\n0,{value},/a\n").sizes_mb() == [size_mb]


def test_a_date_of_something_else_is_no_part_of_the_time(tmp_path):
    text = "time,url,signup_date\n0,/a,2021-05-01\n4,/b,2020-01-09\n9,/a,2021-05-01\n"
    done = Imported(tmp_path, "requests", text)
    assert "over 9 s" in done.account and "not used (--column): 'signup_date'" in done.account


def test_a_size_of_minus_one_is_unknown(tmp_path):
    done = Imported(tmp_path, "requests", "ts,cacheKey,objectSize\n1,a,-1\n2,a,7000\n3,b,-1\n")
    assert done.sizes_mb() == [0.007, 0.007] and "without a size have the median: 1" in done.account


def test_a_row_counter_is_not_the_content_or_the_user(tmp_path):
    done = Imported(tmp_path, "requests", "id,time,song_id\n1,5,x\n2,6,x\n3,7,y\n")
    assert "for 2 contents" in done.account and "not used (--column): 'id'" in done.account
    drive = "id,time,lat,lon\n" + "".join(f"{n},{n},50.000{n},8.0\n" for n in range(5))
    assert list(Imported(tmp_path, "mobility", drive).tracks()) == ["ue1"]


def test_commas_in_a_headings_brackets_part_nothing(tmp_path):
    done = Imported(
        tmp_path, "requests", "# time, op [Put:0, Get:1], key, size\n0,1,a,80\n1,0,b,9\n2,1,a,80\n"
    )
    assert "2 requests for 1 contents" in done.account and "wider than the rows" in done.account


def test_a_drive_test_is_one_user(tmp_path):
    text = "Timestamp,Latitude,Longitude,RSRP\n2020.11.30_08.15.59,51.9,-8.5,-90\n"
    text += "2020.11.30_08.16.02,51.9001,-8.5,-91\n"
    assert "of 1 users over 3 s" in Imported(tmp_path, "mobility", text).account


def test_degrees_called_x_and_y_are_degrees(tmp_path):
    done = Imported(tmp_path, "mobility", "t,id,x,y\n0,a,-0.1276,51.5\n90,a,-0.1276,51.509\n")
    (_, *start), (_, *end) = done.tracks()["ue1"]
    assert math.dist(start, end) == pytest.approx(1000.8, abs=0.1)


@pytest.mark.parametrize(
    ("flag", "text", "cure", "result"),
    [
        ("requests", "time,key\n44985.5,a\n44986,a\n", "--unit time=excel", "over 43,200 s"),
        ("requests", "time,key\n44985.5,a\n44986,a\n", "--unit time=s", "over 0.5 s"),
        ("requests", "time,key\n105959,a\n110001,a\n", "--unit time=hhmmss", "over 2 s"),
        ("requests", "time,key\n2302282359,a\n2303010001,a\n", "--unit time=yymmddhhmm", "over 120 s"),
        ("requests", "id,time,show\nf3,1,x\n0c,2,x\n7a,3,y\n", "--column content=3", "for 2 contents"),
        ("requests", "time,request_id,show\n1,1,x\n2,2,x\n3,3,y\n", "--column content=3", "for 2 contents"),
        ("requests", "1 20 5\n2 21 3\n3 22 4\n", "--column size=none", "the log has no sizes"),
        ("requests", "1 7 500\n2 8 600\n3 7 600\n", "--column user=2 --column content=3", "by 2 users"),
        ("requests", "1 7 500\n2 8 600\n3 7 600\n", "--column content=2 --column size=3", "size varies"),
        ("requests", "1,20,950000600\n2,21,950000000\n", "--column time=1", "over 1 s"),
        ("mobility", "t,id,x,y\n0,a,8.55,47.37\n9000,a,11.58,48.14\n", "--unit position=deg", "latitude 47"),
        ("mobility", "t,tag,x,y\n0,a,0,0\n0,b,900,0\n1,a,1,0\n1,b,901,0\n", "--column user=2", "of 2 users"),
        ("sites", "lat,lon\n144.9,-37.8\n", "--column latitude=2 --column longitude=1", "latitude -37.8,"),
        ("sites", "lat,lon\n-378000000,1449000000\n", "--unit position=e7", "latitude -37.8,"),
    ],
    ids=lambda value: value[:30],
)
def test_what_fits_two_readings_stops_with_a_cure_that_works(tmp_path, flag, text, cure, result):
    with pytest.raises(InputError, match=re.escape(cure)):
        Imported(tmp_path, flag, text)
    assert result in Imported(tmp_path, flag, text, cure).account


def test_the_user_gives_positions_and_units(tmp_path):
    text, flags = "a|3|0\nb|5|2\na|3|4\n", "--column time=3 --column content=1 --column size=2"
    with pytest.raises(InputError, match="--column time=N --column content=N, where N is one of 1 'a'"):
        Imported(tmp_path, "requests", text)
    done = Imported(tmp_path, "requests", text, f"{flags} --unit time=min --unit size=GB")
    assert "over 240 s" in done.account and done.sizes_mb() == [3000, 5000]
    with pytest.raises(InputError, match="'furlongs' is not known; choose from B, kB"):
        Imported(tmp_path, "requests", text, f"{flags} --unit size=furlongs")


def test_a_mostly_empty_log_says_how_to_compress_it(tmp_path):
    text = "".join(f"{day * 86_400 + n} {n % 50} 900\n" for day in range(3) for n in range(200))
    sparse = Imported(tmp_path, "requests", text)
    cure = re.search(
        r"\d\d% of the .* events are empty; (--max-gap-s \S+) .* to (\d+) events", sparse.account
    )
    dense = Imported(tmp_path, "requests", text, cure[1])
    assert dense.scenario.events == int(cure[2]) < sparse.scenario.events / 5
    assert "Warnings" not in dense.account and len(dense.rows("requests")) == 600
