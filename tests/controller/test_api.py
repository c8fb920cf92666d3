"""The controller's API, its guards and its inventory, given bad input."""

import pytest
from aiohttp import web

from cellcache.controller.common.inventory import Inventory
from cellcache.controller.loops.threads import ServiceLoops
from cellcache.controller.planning.rtt import RttTable
from cellcache.controller.web.api import create_api
from cellcache.emulation.agents.transfer.answers import asked_span
from cellcache.emulation.agents.transfer.content import content_bytes
from cellcache.topology.errors import InputError
from cellcache.topology.formats.documents import validate
from support.model_network import INVENTORY

TOKEN = "0123456789abcdef"


def client(token=None):
    return create_api(ServiceLoops(INVENTORY, "lru", None), token).test_client()


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "127.0.0.1:8080", "Origin": "http://127.0.0.1:8080"}, 200),
        ({"Host": "[::1]:8080"}, 200),
        ({"Host": "rebound.example:8080", "Origin": "http://rebound.example:8080"}, 403),
        ({"Host": "127.0.0.1:8080", "Origin": "http://127.0.0.1:9999"}, 403),
        ({"Host": "127.0.0.1:8080", "Origin": "null"}, 403),
    ],
)
def test_another_sites_page_cannot_drive_it(headers, status):
    assert client().post("/api/v1/reports", json={"agent": "a"}, headers=headers).status_code == status


def test_401_and_405_say_what_would_be_accepted():
    assert client(TOKEN).get("/api/v1/state").headers["WWW-Authenticate"].startswith("Bearer")
    refused = client().delete("/api/v1/policy")
    assert refused.status_code == 405 and {"GET", "PUT"} <= set(refused.allow) and "error" in refused.json


def test_a_token_is_needed_once_one_is_set():
    api = client(TOKEN)
    assert api.get("/api/v1/state").status_code == 401
    assert api.get("/?token=wrong").status_code == 401
    assert api.get("/metrics", headers={"Authorization": f"Bearer {TOKEN}"}).status_code == 200
    assert api.get(f"/?token={TOKEN}").status_code == 302
    assert api.get("/api/v1/state").status_code == 200


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ('{"agent": "a", "sampels": []}', "samples"),
        ('{"agent": "a", "samples": [{"a": "mbs1", "b": "mbs2", "rtt_ms": -1}]}', "rtt_ms"),
        ('{"agent": "a", "samples": [{"a": "mbs1", "b": "mbs2", "rtt_ms": NaN}]}', "rtt_ms"),
        ('{"agent": "a", "samples": [{"a": "mbs1", "b": "sbs4", "rtt_ms": 1}]}', "no link joins"),
        ('{"agent": "a", "cells": {"ue1": ["mbs1"]}}', "no port"),
        ('{"agent": "a", "holdings": {"sbs1": {"c99": 1}}}', "no content 'c99'"),
        (
            '{"agent": "a", "requests": {"r": {"user": "ue1", "content": "c1"},'
            ' "s": {"user": "x", "content": "c1"}}}',
            "no user 'x'",
        ),
        ("[" * 100_000, "body"),
    ],
    ids=range(8),
)
def test_a_bad_report_is_refused_whole_with_its_cause(body, words):
    api = client()
    answer = api.post("/api/v1/reports", data=body, content_type="application/json")
    assert answer.status_code == 400
    assert words in answer.json["error"]
    assert api.get("/api/v1/state").json["requests"] == []


def test_other_bad_calls(tmp_path):
    api = client()
    (policy := tmp_path / "policy.py").write_text(f"open({str(tmp_path / 'ran')!r}, 'w')")
    assert api.put("/api/v1/policy", json={"name": str(policy)}).status_code == 400
    assert not (tmp_path / "ran").exists()
    assert api.post("/api/v1/reports", data={"agent": "a"}).status_code == 415
    assert api.post("/api/v1/reports", json={"agent": "a" * 9_000_000}).status_code == 413
    assert api.get("/api/v1/journal?after=soon").status_code == 400
    assert api.get("/api/v1/switches/nowhere/flows").status_code == 404
    assert api.get("/api/v1/switches/sbs1/flows").status_code == 503


def test_the_inventory_leaves_out_the_keys_that_older_agents_would_refuse():
    served = client().get("/api/v1/inventory").json
    assert not {"table", "on_demand", "probes"} & served.keys() and "plan_ms" not in served["planning"]


def test_a_report_that_was_overtaken_is_ignored():
    api = client()
    requests = {"r1": {"user": "ue1", "content": "c1"}}
    api.post("/api/v1/reports", json={"agent": "a", "sequence": 2, "requests": requests})
    api.post("/api/v1/reports", json={"agent": "a", "sequence": 1})
    assert [request["id"] for request in api.get("/api/v1/state").json["requests"]] == ["r1"]
    assert "cellcache_requests 1.0" in api.get("/metrics").text


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [("host_port", 3, "mbs1 port 3"), ("link_address", "10.0.0.2", "10.0.0.2"), ("mac", "nope", "mac")],
)
def test_an_inconsistent_inventory_is_refused(key, value, words):
    data = INVENTORY.model_dump(mode="json")
    data["servers"][0][key] = value
    with pytest.raises(InputError, match=words):
        validate(Inventory, data, "inventory")


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("bytes=0-9", range(10)),
        ("bytes=90-", range(90, 100)),
        ("bytes=90-500", range(90, 100)),
        ("bytes=-10", range(90, 100)),
        ("bytes=-500", range(100)),
        ("bytes=0-1,5-6", None),
        ("lines=1-2", None),
        ("bytes=100-", 416),
        ("bytes=-0", 416),
        ("bytes=9-1", 400),
        ("bytes=a-b", 400),
        ("", 400),
        ("bytes=" + "9" * 5000 + "-", 400),
    ],
    ids=range(13),
)
def test_range_headers(header, expected):
    if isinstance(expected, int):
        with pytest.raises(web.HTTPException) as refusal:
            asked_span(header, 100)
        assert refusal.value.status == expected
    else:
        assert asked_span(header, 100) == expected


def test_any_span_of_a_content_is_a_slice_of_the_whole():
    whole = content_bytes("c1", range(10_000))
    assert (
        content_bytes("c1", range(4000, 8300)) == whole[4000:8300] != content_bytes("c2", range(4000, 8300))
    )


def test_an_estimate_ignores_one_spike_and_follows_a_queue():
    table, estimates = RttTable(), []
    for step, rtt_ms in enumerate([1, 1, 1, 40, 1, 1, 1, 1, 50, 50, 50]):
        table.record(step / 10, "a", "b", rtt_ms)
        estimates.append(table.estimate_ms(step / 10, "b", "a"))
    assert estimates == [1] * 10 + [50]
