"""From devices in Chromium and Python, through nginx, rotation and `stream`, to the HTML page.

The noise is real. A plan invents a value with a chance under 1e-9, and each tolerance is over six
standard deviations.
"""

import base64
import json
import os
import re
import time

import pytest

from ldp_pipelines.cli import main
from ldp_transforms import Client, Plan, Sketch
from tests.clients.browser_app import run, visit
from tests.clients.nginx import collector
from tests.clients.programs import ROOT
from tests.pipelines.output.devtools import chromium_tab

pytestmark = pytest.mark.slow

PLANS = {
    "drinks": Plan.create(8, 1000, max_bytes=8, failure_probability=1e-9, seed=1),
    "errors": Plan.create(8, 1000, value_type="int", failure_probability=1e-9, seed=2),
}
# By plan and country, what the devices hold and how many they are.
HELD = {
    ("drinks", "fr"): ("café", 230),
    ("drinks", "uk"): ("tea", 220),
    ("errors", "fr"): (404, 210),
    ("errors", "uk"): (503, 200),
}
IN_CHROMIUM = 100


def send_from_chromium(tab, name, country, value):
    script = f"""
        const text = await (await fetch("/plans/{name}.json")).text();
        const client = new ldp.Client(await ldp.Plan.fromJSON(text), {{ maxEpsilon: 8 }});
        const send = async () => {{
          const body = ldp.toBase64(await client.report({json.dumps(value)}));
          const options = {{ method: "POST", body, credentials: "omit" }};
          return (await fetch("/reports?country={country}&user=private", options)).status;
        }};
        return Promise.all(Array.from({{ length: {IN_CHROMIUM} }}, send));
    """
    assert run(tab, script) == [204] * IN_CHROMIUM


def send_from_python(server, name, country, value, count):
    client = Client(Plan.from_json(server.ask("GET", f"/plans/{name}.json")[1]), max_epsilon=8)
    for _ in range(count):
        assert server.post(base64.b64encode(client.report(value)), f"?country={country}") == 204


def run_the_stream_of_the_docs(logs):
    # One window for all, also at midnight. And `stream` leaves a file alone for its first second.
    written = time.time() - 5
    for log in logs:
        os.utime(log, (written, written))
    page = (ROOT / "docs/collector.md").read_text("utf-8")
    words = re.search(r"^\$ ldp-transforms (stream .*)$", page, re.MULTILINE)[1].split()
    words[words.index("--plan") + 1] = "public/plans"
    assert main([*words, "--key-column", "country", "--once"]) == 0


def test_two_plans_and_two_countries_reach_the_page(tmp_path, monkeypatch):
    site = tmp_path / "site"
    with chromium_tab(tmp_path / "profile") as tab:
        with collector(site, PLANS["drinks"], keys="country") as server:
            (site / "public/plans").mkdir()
            for name, plan in PLANS.items():
                plan.save(site / f"public/plans/{name}.json")
            visit(tab, server).call("Network.disable")
            for (name, country), (value, _) in HELD.items():
                send_from_chromium(tab, name, country, value)
            server.rotate(100)
            for (name, country), (value, count) in HELD.items():
                send_from_python(server, name, country, value, count - IN_CHROMIUM)
            # What the collector logged before its operator listed a key.
            earlier = base64.b64encode(Client(PLANS["drinks"]).report(None))
            (server.logs / "reports.log").write_bytes(earlier + b"\n")
            logs = server.rotate(1)
        assert sorted(log.suffix for log in logs) == [".jsonl", ".jsonl", ".log"]
        assert not any(b"private" in log.read_bytes() for log in logs)

        monkeypatch.chdir(site)
        run_the_stream_of_the_docs(logs)
        for (name, country), (value, count) in HELD.items():
            folder = site / f"windows/plan={name}/country={country}"
            (sketch,), (result,) = folder.glob("*.avro"), folder.glob("*.jsonl")
            assert Sketch.load(sketch).report_count == count
            (row,) = map(json.loads, result.read_bytes().splitlines())
            assert (row["plan"], row["key"], row["value"]) == (name, country, value)
            assert row["count"] == pytest.approx(count, abs=140)
        counts = [Sketch.load(path).report_count for path in site.glob("windows/plan=*/*/*.avro")]
        assert sorted(counts) == [1, 200, 210, 220, 230]

        assert main(["find", "windows", "--key-column", "country", "--output", "page.html"]) == 0
        tab.open(site / "page.html")
        assert tab.texts("h1 bdi") == list(PLANS)
        assert tab.texts(".entry .k") == ["fr", "uk", "(null)", "fr", "uk"]
        assert tab.texts(".entry summary .v") == [str(value) for value, _ in HELD.values()]
