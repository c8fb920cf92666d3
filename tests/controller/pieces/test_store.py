"""What a station keeps, and where it pulls a miss from."""

from hypothesis import given, settings
from hypothesis import strategies as st

from cellcache.controller.caching.guide import Guide, in_turn
from cellcache.controller.caching.orders import Fill, compiled
from cellcache.controller.caching.store import Store
from cellcache.controller.pieces.plan import Pieces, Way
from cellcache.controller.pieces.titles import titles_of
from cellcache.topology.media.library import described_titles
from cellcache.topology.scenario.viewing import TitlesSpec

# Segment 2 * piece + rung.
TITLES = titles_of(described_titles(TitlesSpec(count=2, duration_s=6, bitrates_mbps=(1, 2))))
A, B = TITLES


def guide(holdings=None, hosts=None, ways=None, **said):
    told = compiled(["here"], {}, {}, Pieces(ways or {}, **said), holdings or {})
    return Guide("origin", TITLES, hosts or {}, *told)


def placing(content, moving_away=None):
    fills = {"there": {moving_away: [Fill(("here", "there"), 1, "move")]}} if moving_away else {}
    return Guide("origin", {}, {}, *compiled(["here"], {"here": [content]}, fills, None, {}))


def sources(ways):
    return [way.route[0] for way in ways]


def filled(told, *keys):
    store = Store("here", 30)
    store.follow(told)
    for key in keys:
        store.put(*key, 10, b"")
    return store


def test_a_store_keeps_only_placed_contents_and_evicts_a_leaving_one_for_room():
    store = Store("here", 30)
    store.follow(placing("old"))
    for index in range(3):
        store.put("old", index, 10, b"")
        store.put("unplaced", index, 1, b"")
    assert store.masks() == {"old": 0b111}
    store.follow(placing("new", moving_away="old"))
    store.put("new", 0, 10, b"")
    assert (store.masks(), store.used_bytes) == ({"old": 0b110, "new": 1}, 30)
    store.follow(placing("new"))
    assert (store.masks(), store.used_bytes) == ({"new": 1}, 10)


def test_with_no_worth_the_least_recently_used_goes():
    store = filled(guide(), (A, 0), (A, 1), (A, 2))
    store.used(A, 0)
    store.put(B, 0, 10, b"")
    assert store.masks() == {A: 0b101, B: 1}


def test_a_segment_evicts_only_what_is_worth_no_more_and_nothing_if_that_is_too_little():
    store = filled(guide(worth={A: 2, B: 1}), (A, 0), (A, 1), (B, 0))
    store.put(B, 1, 20, b"")
    assert store.masks() == {A: 0b11, B: 1}
    store.put(A, 2, 10, b"")
    assert store.masks() == {A: 0b111}


def test_a_rarely_read_rung_and_a_second_copy_go_first():
    told = guide(
        {"other": {A: 0b100}, "here": {A: 1}}, worth={A: 1}, piece_worth=[[1], [0.2]], copy_worth=0.5
    )
    assert filled(told, (A, 0), (A, 1), (A, 2), (A, 4)).masks() == {A: 0b10101}
    assert [told.worth("here", A, index) for index in (0, 1, 2)] == [1, 0.2, 0.5]


def test_a_station_keeps_only_its_part_of_a_title_and_only_what_it_may_host():
    start = TITLES[A].mask(rungs=[1], first_s=4)
    assert start == 0b1010
    keys = [(name, index) for name in TITLES for index in range(6)]
    assert filled(guide(placement={"here": {A: start}}), *keys).masks() == {A: start}
    assert filled(guide(hosts={B: ["other"]}), *keys).masks().keys() == {A}


@settings(derandomize=True, max_examples=50, deadline=None, database=None)
@given(st.lists(st.tuples(st.sampled_from([A, B]), st.integers(0, 5), st.floats(0, 3)), max_size=40))
def test_a_store_never_holds_more_than_its_capacity(steps):
    store = Store("here", 30)
    for content, index, worth in steps:
        store.follow(guide(worth={A: worth, B: 1}))
        store.put(content, index, 7 * index + 1, b"")
        held = [7 * i + 1 for mask in store.masks().values() for i in range(6) if mask >> i & 1]
        assert sum(held) == store.used_bytes <= 30


def test_a_miss_tries_holders_and_homes_in_order_and_takes_in_a_new_plan():
    near, far, home, origin = (Way((s, "here"), s == "home") for s in ("near", "far", "home", "origin"))
    ways, homes = {"here": [near, far, home, origin]}, {"home": {A: 0b10}}
    told = guide({"near": {A: 0b01}, "far": {A: 0b11}}, ways=ways, placement=homes)
    assert sources(told.ways("here", A, 0)) == ["near", "far", "origin"]
    assert sources(told.ways("here", A, 1)) == ["far", "home", "origin"]
    turns = in_turn(lambda: told.ways("here", A, 1), works=lambda _: True)
    assert next(turns).route == far.route
    told = guide({"near": {A: 0b11}, "far": {A: 0b11}}, ways=ways, placement=homes | {"here": {A: 0b10}})
    assert sources(turns) == ["near", "origin"]
