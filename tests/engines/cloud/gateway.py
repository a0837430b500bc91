"""A proxy before one of the tests' stores. It counts requests, and plays faults that they lack."""

import http.client
import os
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

# S3's answer to a GET of an object in Glacier.
_ARCHIVED = b"<Error><Code>InvalidObjectState</Code><Message>storage class</Message></Error>"


class _Handler(BaseHTTPRequestHandler):
    def forward(self):
        self.server.requests.append((self.command, self.path))
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        if self.command == "GET" and "archived" in self.path:
            return self.answer(403, [("Content-Length", len(_ARCHIVED))], _ARCHIVED)
        if self.command == "GET" and self.server.failing and self.server.failing in self.path:
            return self.answer(503, [("Content-Length", 0)], b"")
        store = http.client.HTTPConnection(self.server.target)
        store.request(self.command, self.path, body, dict(self.headers))
        answer = store.getresponse()
        headers = [each for each in answer.getheaders() if each[0] != "Transfer-Encoding"]
        body = answer.read()
        if answer.status == 206 and next(self.server.cuts, False):
            body = body[: len(body) // 2]
        self.answer(answer.status, headers, body)
        store.close()

    do_GET = do_HEAD = do_PUT = do_DELETE = forward

    def answer(self, status, headers, body):
        self.send_response_only(status)
        for header in headers:
            self.send_header(*header)
        self.end_headers()
        self.wfile.write(body)


class Gateway(ThreadingHTTPServer):
    """GETs of a name with `failing` in it get status 503. `cuts` says which reads end early."""

    def __init__(self, variable="AWS_ENDPOINT_URL"):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.target = os.environ[variable].removeprefix("http://")
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests, self.failing, self.cuts = [], None, iter(())
        threading.Thread(target=self.serve_forever, daemon=True).start()

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
