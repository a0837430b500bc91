"""From devices through a real collector and `stream` to a result."""

import json
import os
import re
import time

import pytest

from ldp_pipelines.cli import main
from ldp_transforms import Plan, Sketch
from tests.clients.browser_app import run, visit
from tests.clients.nginx import collector
from tests.clients.programs import ROOT
from tests.pipelines.output.devtools import chromium_tab

pytestmark = pytest.mark.slow

PLAN = Plan.create(8, 1000, max_bytes=8, failure_probability=1e-9, seed=1)


@pytest.fixture
def server(tmp_path):
    with collector(tmp_path / "collector", PLAN) as server:
        yield server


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
