"""What a stock HTTP client gets from the gateway and the content servers."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from cellcache.emulation.agents.transfer.content import content_bytes
from support.emulation import until
from support.lone.cdn import CELL, CELL_BY_NAME, ORIGIN, ROUTER, SIZES, running_cdn

CLIP = content_bytes("clip", range(SIZES["clip"]))


@pytest.fixture(scope="module")
def cdn(tmp_path_factory):
    with running_cdn(tmp_path_factory.mktemp("cdn")) as running:
        yield running


def url(content):
    return f"http://{ROUTER}/content/{content}"


def gateways(cdn):
    return {request_id: request["gateway"] for request_id, request in cdn.requests().items()}


@pytest.mark.parametrize("keep", [True, False])
def test_a_client_that_seeks_is_served_under_one_request(cdn, keep):
    until(lambda: not cdn.requests())
    seen = set()
    with closing(cdn.connect(ROUTER)) as connection:
        over = connection if keep else None
        assert cdn.ask(url("clip"), "HEAD", over).headers["Content-Length"] == str(len(CLIP))
        for first, last in [(9000, 9999), (0, 0), (3990, 8010)]:
            answer = cdn.ask(url("clip?any=query"), over=over, Range=f"bytes={first}-{last}")
            assert (answer.status, answer.body) == (206, CLIP[first : last + 1])
            seen.update(cdn.requests())
    assert len(seen) == 1


def test_the_url_that_the_api_gives_is_served_under_that_request_and_works_after_it(cdn):
    until(lambda: not cdn.requests())
    opened = cdn.open_request("clip")
    assert cdn.ask(opened["url"], Range="bytes=0-99").body == CLIP[:100]
    until(lambda: gateways(cdn) == {opened["id"]: "cell"})
    assert cdn.ask(opened["url"]).body == CLIP
    until(lambda: not cdn.requests(), 12)
    assert cdn.ask(opened["url"], Range="bytes=100-").body == CLIP[100:]


def test_that_url_may_reach_the_gateway_before_the_news_of_its_request_does(cdn):
    until(lambda: not cdn.requests())
    with closing(cdn.connect(ROUTER)) as connection:
        cdn.ask(url("clip"), "HEAD", connection)
        cdn.agent.send_signal(signal.SIGSTOP)
        try:
            earlier = cdn.open_request("clip")  # It answers the agent's poll, which is then out of date.
            opened = cdn.open_request("clip")
            connection.request("GET", opened["url"].split(ROUTER)[1], headers={"Range": "bytes=0-99"})
        finally:
            cdn.agent.send_signal(signal.SIGCONT)
        assert connection.getresponse().read() == CLIP[:100]
    cdn.controller.call(f"requests/{earlier['id']}", "DELETE")
    until(lambda: "cell" in gateways(cdn).values())
    assert gateways(cdn) == {opened["id"]: "cell"}


def test_a_client_that_goes_frees_its_request(cdn):
    with closing(cdn.connect(ROUTER)) as connection:
        connection.request("GET", "/content/huge")
        with closing(connection.getresponse()) as response:
            assert response.read(100) == content_bytes("huge", range(100))
            assert "huge" in [request["content"] for request in cdn.requests().values()]
    until(lambda: not cdn.requests(), 12)


def test_a_page_from_another_site_may_read_answers_and_refusals(cdn):
    asking = {"Origin": "http://player.example", "Access_Control_Request_Headers": "cmcd-request,range"}
    preflight = cdn.ask(url("clip"), "OPTIONS", **asking)
    assert (preflight.status, preflight.headers["Access-Control-Allow-Headers"]) == (204, "*")
    for answer in (preflight, cdn.ask(url("clip")), cdn.ask(url("missing"))):
        assert answer.headers["Access-Control-Allow-Origin"] == "*"


def test_head_ignores_range(cdn):
    answer = cdn.ask(f"http://{ORIGIN}/content/clip", "HEAD", Range="bytes=0-9")
    assert (answer.status, answer.headers["Content-Length"]) == (200, str(len(CLIP)))


@pytest.mark.parametrize("other", ['"other"', "Mon, 01 Jan 2024 00:00:00 GMT"])
def test_an_if_range_that_does_not_match_gets_the_whole_content(cdn, other):
    answer = cdn.ask(f"http://{ORIGIN}/content/clip", Range="bytes=0-9", If_Range=other)
    assert (answer.status, answer.body) == (200, CLIP)


def test_an_etag_holds_on_every_server(cdn):
    there, tag = f"http://{ORIGIN}/content/clip", cdn.ask(url("clip")).headers["ETag"]
    assert cdn.ask(there, Range="bytes=0-9", If_Range=tag).body == CLIP[:10]
    assert cdn.ask(there, Range="bytes=0-9", If_Range=f"W/{tag}").status == 200
    assert cdn.ask(there, If_None_Match=f'"other", {tag}').status == 304
    assert [cdn.ask(there, If_Match=match).status for match in (tag, "*", '"other"')] == [200, 200, 412]


@pytest.mark.parametrize("method", ["GET", "HEAD"])
def test_only_if_cached_gets_504_for_a_miss(cdn, method):
    header = {"Cache_Control": "max-age=5, Only-If-Cached"}
    assert cdn.ask(f"http://{CELL}/content/cold", method, **header).status == 504
    assert cdn.ask(url("clip")).body == CLIP
    assert cdn.ask(f"http://{CELL}/content/clip", method, **header).status == 200


def test_a_station_asked_by_name_serves_what_it_holds_and_pulls_nothing(cdn):
    assert cdn.ask(url("clip")).body == CLIP
    assert cdn.ask(f"http://{CELL_BY_NAME}/content/clip").body == CLIP
    assert cdn.ask(f"http://{CELL_BY_NAME}/content/cold").status == 307


def test_the_gateway_lists_the_library(cdn):
    listed = [line.split() for line in cdn.ask(f"http://{ROUTER}/").body.decode().splitlines()]
    assert listed == [[f"/content/{name}", str(size), "bytes"] for name, size in SIZES.items()]


def test_a_wrong_method_is_told_the_right_ones(cdn):
    for address in (ROUTER, ORIGIN):
        answer = cdn.ask(f"http://{address}/content/clip", "PUT")
        assert (answer.status, answer.headers["Allow"]) == (405, "GET,HEAD")


def test_clients_outlast_a_short_loss_of_their_links(cdn):
    cdn.links_answer = False
    with ThreadPoolExecutor(40) as clients:
        try:
            until(lambda: not cdn.controller.call("state")["ready"])
            until(lambda: not cdn.requests())
            answers = [clients.submit(cdn.ask, url("far")) for _ in range(40)]
            until(lambda: any(request["reason"] for request in cdn.requests().values()))
        finally:
            cdn.links_answer = True
    assert {answer.result().body for answer in answers} == {content_bytes("far", range(SIZES["far"]))}
