"""Runs the JavaScript and Java clients."""

import json
import subprocess
from pathlib import Path

from tests.browser import program

ROOT = Path(__file__).parents[2]
JS_TESTS = ROOT / "clients/js/test"
JAVA = ROOT / "clients/java/src"
# These runs are too short for the optimising compiler to pay.
_QUICK = ["-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC"]
# Turkish has case rules of its own, and these digits and this encoding are not the usual ones.
_ODD_LOCALE = [
    "-Duser.language=tr",
    "-Duser.country=TR",
    "-Duser.extensions=u-nu-arab",
    "-Dfile.encoding=ISO-8859-9",
]


def run(*command, text=""):
    done = subprocess.run(command, input=text, capture_output=True, encoding="utf-8", timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def _asking(*command):
    """A function that puts a question with a list of requests, and gives the list of answers."""
    return lambda question, requests: json.loads(run(*command, question, text=json.dumps(requests)))


def javascript_client():
    return _asking(program("node"), JS_TESTS / "answer.js")


def java_client(folder):
    """Compiles it into the folder. Maven would need a network."""
    sources = [*(JAVA / "main").rglob("*.java"), JAVA / "test/java/ldptransforms/Answer.java"]
    flags = [f"-J{flag}" for flag in _QUICK]
    run(program("javac"), *flags, "-encoding", "UTF-8", "-d", folder, *sources)
    return _asking(program("java"), *_QUICK, *_ODD_LOCALE, "-cp", folder, "ldptransforms.Answer")
