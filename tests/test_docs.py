"""Runs the examples in the docs, and follows their links."""

import ast
import os
import re
import shutil
import signal
from pathlib import Path

import pytest

from scripts import reference
from tests.clients.nginx import local_settings
from tests.examples import BLOCK, run_examples, text_of

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


TUTORIAL = ROOT / "docs/tutorial.md"


@pytest.mark.slow
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(text_of(page)) and page != TUTORIAL],
    ids=lambda page: page.name,
)
def test_the_examples_of_a_page_run_in_order_where_prism_cannot_be_had(page, tmp_path):
    outcome = run_examples(page, tmp_path)
    assert not outcome.ran_on_prism
    if page.name == "README.md":
        assert outcome.fell_back
        assert {"tea", "coffee"} <= outcome.printed_values


@pytest.mark.slow
def test_the_tutorial_runs_from_nothing_to_a_page(tmp_path, monkeypatch):
    """Only the port and nginx's module and user differ. All values stand far out."""
    nginx, port, settings = local_settings()
    monkeypatch.setenv("PATH", os.path.dirname(nginx), prepend=os.pathsep)
    shutil.copytree(ROOT / "collector", tmp_path / "collector")
    (tmp_path / "collector/nginx.conf").write_text("user root;\n" * (os.geteuid() == 0) + settings)
    page = tmp_path / TUTORIAL.name
    page.write_text(text_of(TUTORIAL).replace(":8080", f":{port}"), "utf-8")
    try:
        run_examples(page, tmp_path)
    finally:
        for running in tmp_path.glob("*/nginx.pid"):
            os.kill(int(running.read_text()), signal.SIGTERM)
    shown = text_of(tmp_path / "empty/searches.html")
    assert [value for value in ("météo", "train", "wetter") if value not in shown] == []


def test_the_reference_is_what_the_docstrings_say():
    assert text_of(reference.PAGE) == reference.page(), "run `make reference`"


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", text_of(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`]*`", "", text_of(page), flags=re.DOTALL)
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose):
        other = page.parent / target if target else page
        assert other.exists(), target
        assert not anchor or anchor in anchors(other), f"{target}#{anchor}"


def test_the_readme_lists_every_page():
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in text_of(PAGES[0])] == []


def defines(path, dotted):
    scope = ast.parse(path.read_bytes())
    for name in dotted.split("."):
        scope = next((each for each in scope.body if getattr(each, "name", "") == name), None)
        if scope is None:
            return False
    return True


def test_what_the_proof_of_privacy_points_to_exists():
    section = text_of(ROOT / "docs/privacy.md").partition("## Checking the guarantee")[2]
    for file, name in re.findall(r"`([^`]*)::([^`]*)`", section):
        folder = "tests" if name.startswith("test_") else "ldp_transforms"
        assert defines(ROOT / folder / file, name), f"{file}::{name}"

    steps = re.findall(r"^(\d+)\. ", section, re.MULTILINE)
    rows = [row.split(" | ") for row in re.findall(r"^\| (\d.*) \|$", section, re.MULTILINE)]
    assert steps
    assert [row[0] for row in rows] == steps * 2
    functions, tests = rows[: len(steps)], rows[len(steps) :]
    assert all("::test_" in cell for row in tests for cell in row[1:])
    script = text_of(ROOT / "clients/js/ldp-transforms.js")
    for _, client, kernel, names, methods in functions:
        assert "::" in client
        assert "::" in kernel
        for name in names.replace("`", "").split(", "):
            assert re.search(rf"^(function| ) {name}\(", script, re.MULTILINE), name
        for file, name in re.findall(r"`(\w+)\.(\w+)`", methods):
            source = text_of(ROOT / f"clients/java/src/main/java/ldptransforms/{file}.java")
            assert re.search(rf"^  \w.* {name}\(.*\{{$", source, re.MULTILINE), name
