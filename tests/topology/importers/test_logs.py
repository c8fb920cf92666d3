"""What counts as one content, one user and one request in a server's log."""

import json

import pytest

from support.importing import Imported, fixture

FILES = [("x.test", "/a.ts", 48200), ("x.test", "/b.ts", 1500), ("y.test", "/a.ts", 700000)]
ASKED = [(second, f"192.0.2.{second % 4}", *FILES[second % 3]) for second in range(12)]
UNIX = 1_700_000_000


def line(second, client, target, size, status=200, more=""):
    time = f"[14/Nov/2023:22:{second // 60:02}:{second % 60:02} +0000]"
    return f'{client} - - {time} "GET {target} HTTP/1.1" {status} {size} "-" "a player"{more}'


def imported(tmp_path, lines, flags=""):
    text = "".join(f"{one if isinstance(one, str) else json.dumps(one)}\n" for one in lines)
    return Imported(tmp_path, "requests", text, flags)


LOGS = {
    "player data": lambda t, ip, host, path, size: line(t, ip, f"/{host}{path}?CMCD=bl%3D{t}", size),
    "a signature beside the id": lambda t, ip, host, path, size: line(
        t, ip, f"/get?file={host}{path}&k={t * 7919:x}", size
    ),
    "syslog": lambda t, ip, host, path, size: (
        "Nov  4 22:00:00 edge nginx[7]: " + line(t, ip, f"/{host}{path}", size)
    ),
    "a proxy": lambda t, ip, host, path, size: line(
        t, "10.0.0.1", f"/{host}{path}", size, more=f' "{ip}, 10.0.0.2"'
    ),
    "lighttpd": lambda t, ip, host, path, size: line(t, ip, path, size).replace(" - ", f" {host} ", 1),
    "lighttpd, with clients' names": lambda t, ip, host, path, size: line(
        t, f"pc{ip[-1]}.isp.test", path, size
    ).replace(" - ", f" {host}:80 ", 1),
    "the host first": lambda t, ip, host, path, size: f"{host} " + line(t, f"pc{ip[-1]}.test", path, size),
    "the host last": lambda t, ip, host, path, size: line(t, ip, path, size, more=f' "{host}"'),
    "bare columns": lambda t, ip, host, path, size: f"{UNIX + t} {host} {ip} {path} {size}",
    "a host under another heading": lambda t, ip, host, path, size: {
        "time": UNIX + t, "where": host, "client": ip, "path": path, "size": size,
    },
    "nginx": lambda t, ip, host, path, size: {
        "msec": UNIX + t, "remote_addr": ip, "host": host, "request": f"GET {path} HTTP/1.1",
        "bytes_sent": size,
    },
    "Caddy": lambda t, ip, host, path, size: {
        "ts": UNIX + t, "user_id": "" if t else "ana", "size": size,
        "request": {"remote_ip": ip, "client_ip": ip, "host": host, "uri": path},
    },
    "Cloudflare": lambda t, ip, host, path, size: {
        "RayID": f"{t:x}ab", "ClientIP": ip, "ClientRequestHost": host, "ClientRequestURI": path,
        "EdgeResponseBytes": size, "EdgeStartTimestamp": (UNIX + t) * 10**9,
    },
    "Traefik": lambda t, ip, host, path, size: {
        "ClientAddr": f"{ip}:{4000 + t}", "DownstreamContentSize": size, "OriginContentSize": 0,
        "RequestCount": t, "RequestHost": host, "RequestPath": path, "RouterName": "r", "time": UNIX + t,
    },
}  # fmt: skip


@pytest.mark.parametrize("name", LOGS)
def test_the_same_requests_are_read_from_each_kind_of_log(tmp_path, name):
    done = imported(tmp_path, [LOGS[name](*request) for request in ASKED])
    assert "12 requests for 3 contents over 11 s, by 4 users" in done.account
    assert done.sizes_mb() == [0.0482, 0.0015, 0.7] and "Warnings" not in done.account


def test_the_name_of_the_cache_that_answered_is_no_part_of_a_content(tmp_path):
    rows = [f"{UNIX + t},edge{t % 2}.test,{ip},/{host}{path},{size}" for t, ip, host, path, size in ASKED]
    assert "for 3 contents" in imported(tmp_path, ["time,edge,client,path,size", *rows]).account


def test_a_stated_column_for_the_content_merges_hosts_and_the_account_says_so(tmp_path):
    account = imported(tmp_path, [LOGS["bare columns"](*one) for one in ASKED], "--column content=4").account
    assert "for 2 contents" in account and "one content on all the hosts" in account


def test_a_query_that_names_the_content_stays_unless_the_user_says_otherwise(tmp_path):
    lines = [line(t, f"192.0.2.{t}", f"/watch?v={t}", 1000 + t) for t in range(12)]
    kept = imported(tmp_path, lines).account
    assert "for 12 contents" in kept and "requested twice, so no cache can help; pass --queries drop" in kept
    assert "for 1 contents" in imported(tmp_path, lines, "--queries drop").account
    signed = [LOGS["player data"](*request) for request in ASKED]
    assert "for 12 contents" in imported(tmp_path, signed, "--queries keep").account
    blocks = [line(t, f"192.0.2.{t}", f"/block?n={t}", 4096) for t in range(12)]
    assert "for 12 contents" in imported(tmp_path, blocks).account


def test_the_ranges_of_one_viewing_are_one_request(tmp_path):
    viewings = [(0, "192.0.2.1", 10), (3, "192.0.2.2", 4), (600, "192.0.2.1", 2)]
    lines = [line(start + t, ip, "/film", 10**6, 206) for start, ip, count in viewings for t in range(count)]
    done = imported(tmp_path, sorted(lines, key=lambda text: text.partition("[")[2]), "--event-span-s 1")
    assert [row[:2] for row in done.rows("requests")] == [["0", "ue1"], ["3", "ue2"], ["600", "ue1"]]
    assert done.sizes_mb() == [10]


def test_a_redirect_is_no_content_and_a_lone_user_is_doubted(tmp_path):
    lines = [line(t, "10.0.0.1", path, size) for t, _, _, path, size in ASKED]
    done = imported(tmp_path, [*lines, line(20, "10.0.0.1", "/old", 169, 301)])
    assert "12 requests for 2 contents" in done.account and "without a content: 1" in done.account
    assert "one user, which may be a proxy" in done.account


def test_squid_dates_a_transfer_by_its_end_and_cuts_queries(tmp_path):
    form = "{}.000 {} 192.0.2.{} TCP_MISS/200 900 GET http://x.test/{} - HIER_DIRECT/192.0.2.9 -"
    lines = [form.format(UNIX + 50, 0, 2, "b?"), form.format(UNIX + 99, 99_000, 1, "a")]
    done = imported(tmp_path, lines, "--event-span-s 1")
    assert [row[:2] for row in done.rows("requests")] == [["0", "ue1"], ["50", "ue2"]]
    assert "strip_query_terms off" in done.account


def test_a_row_may_stand_for_several_requests(tmp_path):
    done = imported(
        tmp_path, ["op_time,key,op,op_count,size", f"{UNIX},a,GET,3,90", f"{UNIX + 1},b,GET,2,80"]
    )
    assert "5 requests for 2 contents" in done.account


def test_a_block_traces_content_is_a_place_on_a_disk(tmp_path):
    places = [(0, 512), (1, 512), (0, 1024), (0, 512)]
    lines = [f"{128166372000000000 + t * 10**7},web,{d},Read,{at},512,9" for t, (d, at) in enumerate(places)]
    assert "4 requests for 3 contents over 3 s" in imported(tmp_path, lines).account


@pytest.mark.parametrize(("flag", "name"), [("sites", "sites.csv"), ("requests", "access.log")])
def test_the_base_may_have_real_contents(tmp_path, flag, name):
    (tmp_path / "files").mkdir()
    (tmp_path / "files" / "a.bin").write_bytes(b"a" * 100)
    (base := tmp_path / "base.yaml").write_text("format: 1\nlibrary: {folder: files}\n")
    done = Imported(tmp_path, flag, fixture(name), f"--base {base}")
    assert done.scenario.library.is_real == (flag == "sites")
