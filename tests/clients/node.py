"""Runs the JavaScript client in Node."""

import json
import subprocess
from pathlib import Path

from tests.browser import program

ROOT = Path(__file__).parents[2]
JS_TESTS = ROOT / "clients" / "js" / "test"


def node(*arguments, text=""):
    done = subprocess.run(
        [program("node"), *arguments],
        input=text,
        capture_output=True,
        encoding="utf-8",
        timeout=300,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def ask_node(question, request):
    return json.loads(node(JS_TESTS / "answer.js", question, text=json.dumps(request)))
