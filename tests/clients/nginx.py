"""A real nginx with the collector's configuration, on a free port of loopback."""

import contextlib
import http.client
import os
import shutil
import socket
import subprocess
import time
from pathlib import Path

from tests.browser import missing, program
from tests.clients.programs import ROOT

COLLECTOR = ROOT / "collector"
MODULE = "lib/nginx/modules/ngx_http_js_module.so"


class Collector:
    def __init__(self, folder, port, process):
        self._process = process
        self.folder, self.port, self.address = folder, port, f"http://127.0.0.1:{port}"
        # As nginx sees it, which matters if it has a disk of its own.
        self.logs = Path(f"/proc/{process.pid}/root{folder}/logs")

    def ask(self, method, path, body=None, headers=()):
        with contextlib.closing(http.client.HTTPConnection("127.0.0.1", self.port)) as connection:
            connection.request(method, path, body, dict(headers))
            response = connection.getresponse()
            return response.status, response.read()

    def post(self, body, query=""):
        return self.ask("POST", f"/reports{query}", body)[0]

    def rotate(self, fewest, waits=False):
        """The wait for writes in flight is left out unless a test has some."""
        program("flock")
        script = ("" if waits else "sleep() { :; }; ") + '. "$0"'
        words = [COLLECTOR / "rotate.sh", self.logs, self.folder / "incoming", str(fewest)]
        subprocess.run(["sh", "-c", script, *words], check=True)
        return sorted((self.folder / "incoming").iterdir())


def _on_small_disk(folder, size):
    """The words that run a command with a file system of `size` bytes on `folder`."""
    words = [program("unshare"), "--map-root-user", "--mount", "sh", "-c"]
    words += [f'mount -t tmpfs -o size={size} tmpfs "$0" && exec "$@"', folder]
    if subprocess.run([*words, "true"], capture_output=True).returncode:
        missing("a mount namespace")
    return words


def local_settings(keys=""):
    """The path of nginx, a free port, and the shipped settings for those two."""
    nginx = program("nginx", "/usr/sbin/nginx")
    module = Path(nginx).resolve().parents[1] / MODULE
    if not module.exists():
        missing(f"nginx's njs module at {module}")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    settings = (COLLECTOR / "nginx.conf").read_text()
    for shipped, ours in [
        ("listen 127.0.0.1:8080;", f"listen 127.0.0.1:{port};"),
        (f"/usr/{MODULE}", str(module)),
        ('$public_keys "";', f'$public_keys "{keys}";'),
    ]:
        assert shipped in settings
        settings = settings.replace(shipped, ours)
    return nginx, port, settings


@contextlib.contextmanager
def collector(folder, plan, keys="", disk_bytes=None):
    """Serves the plan and the JavaScript client. All that nginx prints goes to `said`."""
    nginx, port, settings = local_settings(keys)
    (folder / "logs").mkdir(parents=True)
    (folder / "public").mkdir()
    plan.save(folder / "public/plan.json")
    shutil.copy(ROOT / "clients/js/ldp-transforms.js", folder / "public")
    shutil.copy(COLLECTOR / "reports.js", folder)
    (folder / "public/index.html").write_text("<!doctype html><title>An app</title>")
    (folder / "nginx.conf").write_text(settings)
    # Root's workers would run as nobody, who cannot enter a test's folder.
    extra = "daemon off;" + (" user root;" if os.geteuid() == 0 or disk_bytes else "")
    command = [nginx, "-p", folder, "-c", "nginx.conf", "-e", "stderr", "-g", extra]
    if disk_bytes:
        # A worker could not set its groups in a user namespace.
        command[-1] += " master_process off;"
        command = _on_small_disk(folder / "logs", disk_bytes) + command
    with open(folder / "said", "wb") as said, subprocess.Popen(command, stderr=said) as server:
        try:
            # It listens before it writes this.
            while not (folder / "nginx.pid").exists():
                assert server.poll() is None, (folder / "said").read_text()
                time.sleep(0.01)
            yield Collector(folder, port, server)
        finally:
            server.terminate()
