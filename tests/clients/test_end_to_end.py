"""Devices in Node and Chromium report, a collector logs, and the Beam job finds their values.

The noise is real. The plan invents a value with a chance under 1e-9, and each tolerance is over
seven standard deviations.
"""

import contextlib
import json
import os
import queue
import signal
import subprocess
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import apache_beam as beam
import pytest
from apache_beam.testing.util import assert_that

from ldp_transforms import BuildSketch, ExtractHeavyHitters, Plan
from tests.browser import chromium_command
from tests.clients.node import ROOT, ask_node

PLAN = Plan.create(6, 12_000, max_bytes=12, fold_case=True, failure_probability=1e-9, seed=1)
REQUEST = {
    "plan": json.loads(PLAN.to_json()),
    "counts": [
        ["Example.org", 4000],
        ["cafe\u0301", 3000],
        ["a very long value", 4000],
        [None, 1000],
    ],
}
EXPECTED = {("example.org", False): 4000, ("café", False): 3000, ("a very long ", True): 4000}


def assert_decoded(lines, folder):
    def check(hitters):
        found = {(hitter.value, hitter.truncated): hitter.count for hitter in hitters}
        assert found == pytest.approx(EXPECTED, abs=2000)

    (folder / "reports.log").write_text("\n".join(lines))
    with beam.Pipeline("FnApiRunner") as pipeline:
        logged = pipeline | beam.io.ReadFromText(str(folder / "reports.log"))
        assert_that(logged | BuildSketch(PLAN) | ExtractHeavyHitters(), check)


@contextlib.contextmanager
def collector(replies):
    class Handler(SimpleHTTPRequestHandler):
        extensions_map = {".js": "text/javascript", ".html": "text/html"}  # noqa: RUF012

        def __init__(self, *arguments):
            super().__init__(*arguments, directory=ROOT)

        def do_GET(self):
            if self.path == "/request":
                self.send_response(200)
                self.end_headers()
                self.wfile.write(json.dumps(REQUEST).encode())
            elif self.path.startswith(("/clients/js/", "/test_vectors/")) and ".." not in self.path:
                super().do_GET()
            else:
                self.send_error(404)

        def do_POST(self):
            replies.put(json.loads(self.rfile.read(int(self.headers["Content-Length"]))))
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
    command, replies = chromium_command(tmp_path / "profile"), queue.Queue()
    with collector(replies) as address:
        page = f"{address}/clients/js/test/page.html"
        with subprocess.Popen([*command, page], start_new_session=True) as browser:
            try:
                reply = replies.get(timeout=180)
            finally:
                os.killpg(browser.pid, signal.SIGKILL)
    assert reply.get("error") is None
    assert reply["vectors"]["failures"] == []
    assert reply["vectors"]["checks"] > 200
    assert_decoded(reply["lines"], tmp_path)
