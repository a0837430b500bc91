"""Devices in Node and Chromium report, a collector logs, and the Beam job finds their values.

The noise is real. The plan invents a value with a chance under 1e-9, and each tolerance is over
seven standard deviations.
"""

import contextlib
import json
import os
import queue
import re
import signal
import subprocess
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import apache_beam as beam
import pytest
from apache_beam.testing.util import assert_that

from ldp_transforms import BuildSketch, ExtractHeavyHitters, Plan
from ldp_transforms.kernels.base64 import parse_base64
from ldp_transforms.protocol.plan import parameters_of
from tests.browser import chromium_command
from tests.clients.node import ROOT, ask_node

PLAN = Plan.create(4, 24_000, max_bytes=12, fold_case=True, failure_probability=1e-9, seed=1)
REQUEST = {
    "plan": json.loads(PLAN.to_json()),
    "counts": [
        ["Example.org", 8000],
        ["cafe\u0301", 6000],
        ["a very long value", 8000],
        [None, 2000],
    ],
}
EXPECTED = {("example.org", False): 8000, ("café", False): 6000, ("a very long ", True): 8000}


def assert_decoded(lines, folder):
    def check(hitters):
        found = {(hitter.value, hitter.truncated): hitter.count for hitter in hitters}
        assert found == pytest.approx(EXPECTED, abs=3000)

    (folder / "reports.log").write_text("\n".join(lines))
    with beam.Pipeline("FnApiRunner") as pipeline:
        logged = pipeline | beam.io.ReadFromText(str(folder / "reports.log"))
        assert_that(logged | BuildSketch(PLAN) | ExtractHeavyHitters(), check)


@contextlib.contextmanager
def collector(posts):
    example = re.search("```js\n(.*?)```", (ROOT / "docs/clients.md").read_text("utf-8"), re.S)[1]
    pages = {
        "/request": json.dumps(REQUEST),
        "/plan.json": PLAN.to_json(),
        "/clients/js/example.js": example,
    }
    for folder in ("clients/js", "clients/js/test", "test_vectors/v1"):
        files = filter(Path.is_file, (ROOT / folder).iterdir())
        pages |= {f"/{folder}/{file.name}": file.read_text("utf-8") for file in files}

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            path = self.path.partition("?")[0]
            self.send_response(200 if path in pages else 404)
            self.send_header("Content-Type", f"text/{'html' if '.html' in path else 'javascript'}")
            self.end_headers()
            self.wfile.write(pages.get(path, "").encode())

        def do_POST(self):
            posts[self.path].put(self.rfile.read(int(self.headers["Content-Length"])).decode())
            self.send_response(204)
            self.end_headers()

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


def test_reports_made_in_node(tmp_path):
    assert_decoded(ask_node("lines", REQUEST), tmp_path)


def test_reports_made_in_chromium(tmp_path):
    command = chromium_command(tmp_path / "profile")
    posts = {"/reply": queue.Queue(), "/reports": queue.Queue()}
    with collector(posts) as address:
        page = f"{address}/clients/js/test/page.html"
        with subprocess.Popen([*command, page], start_new_session=True) as browser:
            try:
                reply = json.loads(posts["/reply"].get(timeout=180))
            finally:
                os.killpg(browser.pid, signal.SIGKILL)
    assert reply.get("error") is None
    assert reply["vectors"]["failures"] == []
    assert reply["vectors"]["checks"] > 200
    assert_decoded(reply["lines"], tmp_path)
    first_visit, second_visit = posts["/reports"].queue
    assert first_visit == second_visit
    assert len(parse_base64(parameters_of(PLAN), [first_visit]).cells) == 1
