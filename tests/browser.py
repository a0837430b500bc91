"""Node, nginx and headless Chromium, for the tests that need them."""

import os
import shutil

import pytest


def program(*names):
    """The first of these on the PATH."""
    for name in names:
        if path := shutil.which(name):
            return path
    missing(f"{names[0]} on the PATH")


def missing(what):
    """Skips the test, or fails it if CI requires everything."""
    if os.environ.get("LDP_REQUIRE_PROGRAMS"):
        pytest.fail(f"needs {what}, and LDP_REQUIRE_PROGRAMS is set")
    pytest.skip(f"needs {what}")


def chromium_command(profile):
    """Starts Chromium with a new profile in the folder `profile`; it can reach only loopback."""
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    return [
        program("chromium", "chromium-browser", "google-chrome"),
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-background-networking",
        "--disable-component-update",
        "--disable-sync",
        "--no-proxy-server",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        f"--user-data-dir={profile}",
        # Chromium's sandbox refuses to start as root.
        *(["--no-sandbox"] if is_root else []),
    ]
