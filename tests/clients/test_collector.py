"""The collector's configuration in a real nginx, and devices in Chromium that report to it."""

import base64
import json
import os
import re
import socket
import threading
import time

import pytest

from ldp_pipelines.cli import main
from ldp_transforms import Client, Plan, Sketch
from tests.clients.nginx import collector
from tests.clients.node import ROOT
from tests.pipelines.output.devtools import Tab, chromium_tab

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
    assert files - set(os.listdir(tmp_path / "public")) == {"nginx.conf", "reports.log", "said"}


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
    server.rotate(31)
    assert os.listdir(incoming) == []
    # What a run that was interrupted leaves.
    (logs / "earlier.taken").write_bytes(LINE + b"\n")
    sender = threading.Thread(target=keep_sending)
    sender.start()
    try:
        server.rotate(20)
    finally:
        done.set()
        sender.join()
    # A line is written just after its answer, and nginx finishes that before it stops.
    server.stop()

    found = (logs / "reports.log").read_bytes().split()
    assert len(os.listdir(incoming)) == 2
    assert sorted(os.listdir(logs)) == [".lock", "reports.log"]
    for file in incoming.iterdir():
        lines = file.read_bytes().split()
        assert lines == sorted(lines)
        found += lines
    assert sorted(found) == sorted([LINE, *sent])


def visit(tab, server):
    tab.events.clear()
    tab.call("Page.navigate", url=server.address)
    while not tab.happened("Page.loadEventFired"):
        tab.evaluate("0")
    return tab


def run(tab, script):
    """Runs the body of an async function, in which `ldp` is the client and `plan` the plan."""
    expression = f"""(async () => {{
        const ldp = await import("/ldp-transforms.js");
        const plan = await ldp.Plan.fromJSON(await (await fetch("/plan.json")).text());
        {script}
    }})()"""
    answer = tab.call(
        "Runtime.evaluate", expression=expression, awaitPromise=True, returnByValue=True
    )
    assert "exceptionDetails" not in answer, answer
    return answer["result"].get("value")


def test_the_whole_way_from_chromium_through_nginx_and_stream_to_a_result(server, monkeypatch):
    """The noise is real. The tolerance is over six standard deviations."""
    devices = """
        const client = new ldp.Client(plan, { maxEpsilon: 8, skip: ["the"] });
        const send = async () => {
          const body = ldp.toBase64(await client.reportOneOf(["the", "tea", "the"]));
          return (await fetch("/reports", { method: "POST", body, credentials: "omit" })).status;
        };
        return [...new Set(await Promise.all(Array.from({ length: 200 }, send)))];
    """
    monkeypatch.chdir(server.folder)
    with chromium_tab(server.folder.with_name("profile")) as tab:
        visit(tab, server).call("Network.disable")
        assert run(tab, devices) == [204]
    server.rotate(100)
    # `stream` leaves a file alone for its first second.
    (log,) = (server.folder / "incoming").iterdir()
    os.utime(log, (time.time() - 5,) * 2)
    page = (ROOT / "docs/collector.md").read_text("utf-8")
    words = re.search(r"^\$ ldp-transforms (stream .*)$", page, re.MULTILINE)[1].split()
    assert main([*words, "--once"]) == 0

    (sketch,), (result,) = (server.folder.glob(f"windows/*.{end}") for end in ("avro", "jsonl"))
    assert Sketch.load(sketch).report_count == 200
    found = {row["value"]: row["count"] for row in map(json.loads, result.read_text().splitlines())}
    assert found == pytest.approx({"tea": 200}, abs=130)


def test_tabs_at_once_spend_exactly_the_budget_and_notice_a_lost_state(server):
    start = """
        const budget = new ldp.Budget({ epsilon: 8 * 50, days: 7 });
        const client = new ldp.Client(plan, { maxEpsilon: 8, budget });
        const attempt = () => client.report("a").then(() => "allowed", (error) => error.name);
        const attempts = () => Promise.all(Array.from({ length: 40 }, attempt));
        window.channel = new BroadcastChannel("start");
        window.outcomes = new Promise((resolve) => (channel.onmessage = resolve)).then(attempts);
    """
    lose_state = """
        const request = indexedDB.open("ldp-transforms");
        await new Promise((resolve) => (request.onsuccess = resolve));
        const transaction = request.result.transaction("budget", "readwrite");
        transaction.objectStore("budget").clear();
        await new Promise((resolve) => (transaction.oncomplete = resolve));
    """

    def outcomes(*tabs):
        for tab in tabs:
            run(tab, start)
        run(tabs[0], 'new BroadcastChannel("start").postMessage(0)')
        return sorted(each for tab in tabs for each in run(tab, "return outcomes"))

    with chromium_tab(server.folder.with_name("profile")) as first:
        tabs = [visit(first, server), visit(OtherTab(first), server)]
        assert outcomes(*tabs) == ["BudgetError"] * 30 + ["allowed"] * 50
        run(first, lose_state)
        assert outcomes(visit(first, server)) == ["BudgetError"] * 40


class OtherTab(Tab):
    """A second tab of the same browser. The two share a pipe, and so its reader."""

    def __init__(self, first):
        self._receive, self.events = first._receive, first.events
        self._process, self._numbers, self._session = first._process, first._numbers, {}
        target = self.call("Target.createTarget", url="about:blank")
        self._session = self.call("Target.attachToTarget", flatten=True, **target)
        self.call("Page.enable")
