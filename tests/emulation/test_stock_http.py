"""What a stock HTTP client gets from the request router and the content servers."""

import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import urlsplit

import pytest

from cellcache.emulation.agents.content import content_bytes
from support.emulation import until
from support.lone.cdn import CELL, CELL_BY_NAME, ORIGIN, ROUTER, SIZES, running_cdn

CLIP = content_bytes("clip", range(SIZES["clip"]))


@pytest.fixture(scope="module")
def cdn(tmp_path_factory):
    with running_cdn(tmp_path_factory.mktemp("cdn")) as running:
        yield running


@pytest.mark.parametrize("keep", [True, False])
def test_a_client_that_seeks_is_served_under_one_request(cdn, keep):
    url = cdn.url_of("clip")
    with closing(cdn.connect(urlsplit(url).hostname)) as connection:
        over = connection if keep else None
        assert cdn.ask(url, "HEAD", over).headers["Content-Length"] == str(len(CLIP))
        for first, last in [(9000, 9999), (0, 0), (3990, 8010)]:
            answer = cdn.ask(url, over=over, Range=f"bytes={first}-{last}")
            assert (answer.status, answer.body) == (206, CLIP[first : last + 1])
            assert cdn.is_open(url)


def test_an_idle_connection_is_closed_before_its_request_and_the_url_then_says_to_ask_again(cdn):
    url = cdn.url_of("clip")
    with closing(cdn.connect(urlsplit(url).hostname)) as connection:
        assert cdn.ask(url, over=connection).body == CLIP
        connection.sock.settimeout(30)
        assert connection.sock.recv(1) == b""
    until(lambda: not cdn.is_open(url))
    again = cdn.ask(url, Range="bytes=100-")
    assert (again.status, again.headers["Location"]) == (307, f"http://{ROUTER}/content/clip")


def start_reading(cdn, url):
    connection = cdn.connect(urlsplit(url).hostname)
    connection.request("GET", url[url.index("/content") :])
    response = connection.getresponse()
    assert response.read(100) == content_bytes("huge", range(100))
    return connection, response


def test_a_client_that_goes_frees_its_request(cdn):
    connection, response = start_reading(cdn, url := cdn.url_of("huge"))
    assert cdn.is_open(url)
    response.close()
    connection.close()
    until(lambda: not cdn.is_open(url), 12)


def test_a_download_that_loses_its_path_is_reset(cdn):
    connection, response = start_reading(cdn, url := cdn.url_of("huge"))
    with closing(connection), closing(response):
        cdn.controller.call(f"requests/{url.split('=')[1]}", "DELETE")
        until(lambda: connection.sock.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR))


def test_a_request_outlasts_a_short_loss_of_its_links(cdn):
    def state():
        return cdn.controller.call("state")

    cdn.links_answer = False
    with ThreadPoolExecutor(1) as pool:
        try:
            until(lambda: not state()["ready"])
            url = pool.submit(cdn.url_of, "cold")
            until(lambda: any(request["reason"] for request in state()["requests"]))
        finally:
            cdn.links_answer = True
        assert cdn.ask(url.result(), "HEAD").status == 200


def test_head_ignores_range(cdn):
    answer = cdn.ask(f"http://{ORIGIN}/content/clip", "HEAD", Range="bytes=0-9")
    assert (answer.status, answer.headers["Content-Length"]) == (200, str(len(CLIP)))


@pytest.mark.parametrize("other", ['"other"', "Mon, 01 Jan 2024 00:00:00 GMT"])
def test_an_if_range_that_does_not_match_gets_the_whole_content(cdn, other):
    answer = cdn.ask(f"http://{ORIGIN}/content/clip", Range="bytes=0-9", If_Range=other)
    assert (answer.status, answer.body) == (200, CLIP)


def test_an_etag_holds_on_every_server(cdn):
    url, tag = f"http://{ORIGIN}/content/clip", cdn.ask(cdn.url_of("clip")).headers["ETag"]
    assert cdn.ask(url, Range="bytes=0-9", If_Range=tag).body == CLIP[:10]
    assert cdn.ask(url, Range="bytes=0-9", If_Range=f"W/{tag}").status == 200
    assert cdn.ask(url, If_None_Match=f'"other", {tag}').status == 304
    assert [cdn.ask(url, If_Match=match).status for match in (tag, "*", '"other"')] == [200, 200, 412]


@pytest.mark.parametrize("method", ["GET", "HEAD"])
def test_only_if_cached_gets_504_for_a_miss(cdn, method):
    header = {"Cache_Control": "max-age=5, Only-If-Cached"}
    assert cdn.ask(f"http://{CELL}/content/cold", method, **header).status == 504
    assert cdn.ask(cdn.url_of("clip")).body == CLIP
    assert cdn.ask(f"http://{CELL}/content/clip", method, **header).status == 200


def test_a_station_asked_by_name_serves_what_it_holds_and_pulls_nothing(cdn):
    assert cdn.ask(cdn.url_of("clip")).body == CLIP
    assert cdn.ask(f"http://{CELL_BY_NAME}/content/clip").body == CLIP
    assert cdn.ask(f"http://{CELL_BY_NAME}/content/cold").status == 307


def test_the_router_lists_the_library(cdn):
    listed = [line.split() for line in cdn.ask(f"http://{ROUTER}/").body.decode().splitlines()]
    assert listed == [[f"/content/{name}", str(size), "bytes"] for name, size in SIZES.items()]


def test_a_wrong_method_is_told_the_right_ones(cdn):
    for address in (ROUTER, ORIGIN):
        answer = cdn.ask(f"http://{address}/content/clip", "PUT")
        assert (answer.status, answer.headers["Allow"]) == (405, "GET,HEAD")


def test_clients_that_wait_for_routes_leave_room_for_the_agents_reports(cdn):
    """They wait for those very reports, so every one of them must be served once the links answer again."""
    cdn.links_answer = False
    with ThreadPoolExecutor(40) as clients:
        try:
            until(lambda: not cdn.controller.call("state")["ready"])
            until(lambda: not cdn.controller.call("state")["requests"])
            answers = [clients.submit(cdn.ask, f"http://{ROUTER}/content/cold") for _ in range(40)]
            until(lambda: len(cdn.controller.call("state")["requests"]) == 40)
        finally:
            cdn.links_answer = True
    assert [answer.result().status for answer in answers] == [302] * 40
