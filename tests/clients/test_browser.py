"""The JavaScript client in Chromium, against a real collector."""

import base64
import json
import shutil

import pytest

from ldp_transforms import Plan, Sketch
from tests.clients.browser_app import OtherTab, example, run, visit
from tests.clients.nginx import collector
from tests.clients.programs import JS_TESTS
from tests.pipelines.output.devtools import chromium_tab
from tests.vectors import FOLDER

pytestmark = pytest.mark.slow

PLAN = Plan.create(4, 1000, max_bytes=8, seed=1)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with collector(tmp_path_factory.mktemp("collector"), PLAN, keys="app") as server:
        yield server


@pytest.fixture(scope="module")
def tab(tmp_path_factory):
    with chromium_tab(tmp_path_factory.mktemp("profile")) as tab:
        yield tab


def test_it_passes_the_vectors(server, tab):
    shutil.copytree(FOLDER, server.folder / "public/test")
    shutil.copy(JS_TESTS / "vectors.js", server.folder / "public/test")
    script = """
        const { checkVectors } = await import("/test/vectors.js");
        return checkVectors(async (name) => (await fetch(`/test/${name}.json`)).json());
    """
    result = run(visit(tab, server), script)
    assert result["failures"] == []
    assert result["checks"] > 200


def test_the_example_in_the_docs_restores_its_secret_and_sends_its_key(server, tab):
    (server.folder / "public/example.js").write_text(example("import { Client"), "utf-8")
    for _ in range(2):
        run(visit(tab, server), 'await import("/example.js")')
    first, second = map(json.loads, (server.logs / "reports.jsonl").read_bytes().splitlines())
    assert first == second
    assert first["app"] == "3.1"
    sketch = Sketch(PLAN)
    sketch.add([base64.b64decode(first["report"])])
    assert sketch.report_count == 1


def test_a_page_of_another_origin_gets_through_preflights(server, tab, tmp_path):
    with collector(tmp_path, PLAN) as other:
        script = f"""
            const headers = {{ "Content-Type": "application/base64", "X-App": "1" }};
            const body = ldp.toBase64(await new ldp.Client(plan, {{ maxEpsilon: 4 }}).report("a"));
            const ask = async (path, options) =>
              (await fetch("{other.address}" + path, {{ headers, ...options }})).status;
            const post = (body) => ask("/reports?app=1", {{ method: "POST", body }});
            return [await ask("/plan.json"), await post(body), await post("junk")];
        """
        assert run(visit(tab, server), script) == [200, 204, 400]
    assert len((tmp_path / "logs/reports.log").read_bytes()) == 17


def test_tabs_at_once_spend_exactly_the_budget_and_notice_a_lost_state(server, tab):
    start = """
        const budget = new ldp.Budget({ epsilon: 4 * 50, days: 7 });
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
        for each in tabs:
            run(each, start)
        run(tabs[0], 'new BroadcastChannel("start").postMessage(0)')
        return sorted(outcome for each in tabs for outcome in run(each, "return outcomes"))

    tabs = [visit(tab, server), visit(OtherTab(tab), server)]
    assert outcomes(*tabs) == ["BudgetError"] * 30 + ["allowed"] * 50
    run(tab, lose_state)
    assert outcomes(visit(tab, server)) == ["BudgetError"] * 40
