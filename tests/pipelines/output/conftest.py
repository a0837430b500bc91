import pytest

from ldp_pipelines.output.destination import render
from ldp_pipelines.output.result import Answer
from tests.pipelines.output.devtools import chromium_tab


@pytest.fixture(scope="package")
def tab(tmp_path_factory):
    with chromium_tab(tmp_path_factory.mktemp("profile")) as opened:
        yield opened


@pytest.fixture
def show(tab, tmp_path):
    """Opens the page of an answer, of several, or of one result."""

    def open_page(shown, width=1400, change=str):
        answer = shown if isinstance(shown, Answer | list) else Answer.of(shown)
        page = tmp_path / "page.html"
        page.write_text(change(render(answer, "html")), encoding="utf-8")
        tab.open(page, width)

    return open_page
