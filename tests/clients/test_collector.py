"""The collector's configuration in a real nginx."""

import base64
import json
import os
import re
import socket
import threading

import pytest

from ldp_transforms import Client, Plan
from tests.clients.nginx import collector

PLAN = Plan.create(8, 1000, max_bytes=8, failure_probability=1e-9, seed=1)
LINE = base64.b64encode(Client(PLAN, secret=bytes(range(16))).report("tea"))


@pytest.fixture
def server(tmp_path):
    with collector(tmp_path / "collector", PLAN) as server:
        yield server


def test_it_logs_whole_reports_and_nothing_else_anywhere(tmp_path):
    with collector(tmp_path, PLAN) as server:
        assert Plan.from_json(server.ask("GET", "/plan.json")[1]) == PLAN
        marks = {"Cookie": "mark", "User-Agent": "mark", "X-Forwarded-For": "mark"}
        assert server.ask("POST", "/reports?mark", LINE, marks) == (204, b"")
        in_chunks = iter([LINE[:5], LINE[5:]])
        assert [server.post(body) for body in (LINE + b"\n", LINE + b"\r\n", in_chunks)] == [
            204
        ] * 3
        with socket.create_connection(("127.0.0.1", server.port)) as slow:
            slow.sendall(b"POST /reports HTTP/1.0\r\nContent-Length: 16\r\n\r\n" + LINE[:5])
            server.ask("GET", "/")
            slow.sendall(LINE[5:])
            assert b" 204 " in slow.recv(100)

        several = [LINE + gap + LINE for gap in (b"", b"\n", b" ", b"\0")]
        others = [b"", b"mark", LINE[:-1], b"\n" + LINE, LINE + b"\n\n", b"sixteenletterssz"]
        assert {server.post(body) for body in several + others} == {400}
        assert server.post(b"mark" * 100) == server.post(iter([b"mark" * 100])) == 413
        for method, path in [
            ("GET", "/reports"),
            ("PUT", "/reports"),
            ("GET", "/logs/reports.log"),
        ]:
            assert server.ask(method, path, LINE, marks)[0] == 404
        assert server.ask("POST", "/plan.json", LINE)[0] == 405
        assert server.ask("GET", "/../logs/reports.log")[0] == 400

    assert (tmp_path / "logs/reports.log").read_bytes() == (LINE + b"\n") * 5
    assert not re.search(r"127\.0\.0\.1|mark|/reports", (tmp_path / "said").read_text())
    files = {path.name for path in tmp_path.rglob("*") if path.is_file()}
    files -= {"nginx.conf", "reports.js", *os.listdir(tmp_path / "public")}
    assert files == {"reports.log", "said"}


def test_only_listed_keys_with_short_safe_values_are_logged(tmp_path):
    queries = {
        "?country=fr&app=3.10": ("fr", "3.10"),
        "?user=mark&app=1.0-beta_2&xcountry=mark&Country=mark": (None, "1.0-beta_2"),
        "": (None, None),
        "?country&app=": (None, None),
        f"?country={'a' * 16}&app={'a' * 17}": ("a" * 16, None),
        "?country=fr&country=de&app=1": (None, "1"),
    }
    unsafe = ["..", "-1", "=1", "a/b", "a%0Ab", "%66r", "a+b", 'a"', "a{", "a\\", "a@b.c", "a;b"]
    queries |= {f"?country={value}&app=1": (None, "1") for value in unsafe}
    with collector(tmp_path, PLAN, keys="country app") as server:
        assert {server.post(LINE, query) for query in queries} == {204}
        assert server.post(b"mark", "?country=fr") == 400
    assert os.listdir(tmp_path / "logs") == ["reports.jsonl"]
    assert list(map(json.loads, (tmp_path / "logs/reports.jsonl").read_bytes().splitlines())) == [
        {"report": LINE.decode(), "country": country, "app": app}
        for country, app in queries.values()
    ]


@pytest.mark.parametrize("keys", ["country report", "a{"])
def test_a_key_name_that_would_spoil_the_log_is_named(tmp_path, keys):
    with collector(tmp_path, PLAN, keys=keys) as server:
        status, answer = server.ask("POST", "/reports?report=mark", LINE)
    assert (status, os.listdir(tmp_path / "logs")) == (500, [])
    assert b"$public_keys" in answer


@pytest.mark.parametrize("keys", ["", "country"])
def test_on_a_full_disk_exactly_the_reports_that_got_204_are_handed_over(tmp_path, keys):
    page = os.sysconf("SC_PAGE_SIZE")
    client, accepted = Client(PLAN), []
    with collector(tmp_path, PLAN, keys, disk_bytes=2 * page) as server:
        (server.logs / "other").write_bytes(bytes(page))
        (server.logs / ".lock").touch()

        def fill():
            for _ in range(page):
                line = base64.b64encode(client.report("tea")).decode()
                if server.post(line, "?country=fr") != 204:
                    break
                accepted.append(line)
            assert server.ask("POST", "/reports", LINE) == (
                503,
                b"the report was not stored: ENOSPC\n",
            )

        fill()
        (log,) = server.logs.glob("reports.*")
        assert not log.read_bytes().endswith(b"\n"), "the disk should fill in mid-line"
        (server.logs / "other").unlink()
        fill()
        assert log.stat().st_size == 2 * page
        (handed,) = server.rotate(1)
        assert server.post(LINE) == 204
    form = '{"report":"%s","country":"fr"}' if keys else "%s"
    assert handed.read_text().splitlines() == sorted(form % line for line in accepted)
    assert handed.suffix == log.suffix


def test_a_log_that_cannot_be_opened_gives_503(server):
    (server.logs / "reports.log").mkdir()
    assert server.post(LINE) == 503


@pytest.mark.slow
def test_rotation_hides_the_order_holds_small_logs_back_and_loses_nothing(server):
    sent, done = [], threading.Event()
    incoming, logs = server.folder / "incoming", server.folder / "logs"

    def send():
        line = base64.b64encode(Client(PLAN).report("tea"))
        assert server.post(line) == 204
        sent.append(line)

    def keep_sending():
        while not done.wait(0.002):
            send()

    for _ in range(30):
        send()
    assert server.rotate(31) == []
    # What interrupted runs leave: of the released script, and of today's.
    for name in ("earlier.taken", "later.log.taken"):
        (logs / name).write_bytes(LINE + b"\n")
    sender = threading.Thread(target=keep_sending)
    sender.start()
    try:
        server.rotate(20, waits=True)
    finally:
        done.set()
        sender.join()

    found = (logs / "reports.log").read_bytes().split()
    assert [file.suffix for file in incoming.iterdir()] == [".log"] * 3
    assert sorted(os.listdir(logs)) == [".lock", "reports.log"]
    for file in incoming.iterdir():
        lines = file.read_bytes().split()
        assert lines == sorted(lines)
        found += lines
    assert sorted(found) == sorted([LINE, LINE, *sent])
