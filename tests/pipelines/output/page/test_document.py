"""The page, in headless Chromium."""

from dataclasses import replace

import pytest

from ldp_pipelines.output.result import Period, id_of
from ldp_pipelines.output.text import show_value
from tests.pipelines.output.results import AWKWARD, PLAN, result_of

PLAIN = result_of(AWKWARD)
TRENDS = replace(
    PLAIN,
    periods=[
        Period("<b>monday", 100_000, PLAIN.hitters),
        Period("tuesday", 50_000, PLAIN.hitters),
        Period("wednesday", 25_000, PLAIN.hitters[:1]),
        Period("thursday", 0, PLAIN.hitters),
    ],
)
SIMULATION = replace(
    PLAIN,
    truth={id_of(hitter): hitter.count for hitter in PLAIN.hitters[1:]} | {("gone", False): 900},
)
VISIBLE_VALUES = """[...document.querySelectorAll("td.value bdi")]
    .filter(each => each.checkVisibility()).map(each => each.textContent)"""


@pytest.mark.slow
@pytest.mark.parametrize("result", [PLAIN, TRENDS, SIMULATION, result_of([])])
def test_values_are_text_and_nothing_is_loaded_or_blocked(tab, show, result):
    show(result)
    assert tab.evaluate(VISIBLE_VALUES) == [show_value(row.value) for row in result.rows]
    assert tab.evaluate("document.title") == "Most common values"
    assert tab.evaluate("document.querySelectorAll('img, b, script').length") == 1
    assert len(tab.happened("Network.requestWillBeSent")) == 1
    assert tab.happened("Log.entryAdded") + tab.happened("Runtime.exceptionThrown") == []


def test_the_policy_stops_any_other_script(tab, show):
    show(PLAIN, change=lambda page: page.replace("</main>", "<script>document.title=1</script>"))
    assert tab.evaluate("document.title") == "Most common values"


def test_bars_intervals_and_the_threshold_share_one_scale(tab, show):
    show(PLAIN)
    bars, threshold = tab.boxes("rect.count"), tab.boxes("line.threshold")[0]
    zero, scale = bars[0]["left"], bars[0]["width"] / 9000
    assert [bar["width"] for bar in bars] == pytest.approx(
        [scale * hitter.count for hitter in PLAIN.hitters], abs=1
    )
    interval = tab.boxes("rect.interval")[0]
    places = [interval["left"], interval["right"], threshold["left"]]
    counts = [8600, 10_100, PLAN.forecast(100_000).short_count]
    assert places == pytest.approx([zero + scale * count for count in counts], abs=1.5)


def test_typing_filters_the_rows(tab, show):
    show(PLAIN)
    tab.evaluate("document.getElementById('filter').focus()")
    tab.call("Input.insertText", text="СПАС")
    assert tab.evaluate(VISIBLE_VALUES) == ["спасибо"]
    assert tab.evaluate("document.getElementById('matches').value") == "1 of 9"


@pytest.mark.slow
@pytest.mark.parametrize("width", [340, 700, 1000, 1320])
@pytest.mark.parametrize("result", [TRENDS, SIMULATION])
def test_everything_fits_at_any_width(tab, show, result, width):
    show(result, width)
    assert tab.evaluate("document.documentElement.scrollWidth") <= width
    (card,) = tab.boxes(".values")
    assert max(cell["right"] for cell in tab.boxes("td, td bdi")) <= card["right"]
    assert min(bar["width"] for bar in tab.boxes(".bar")) >= 80


def test_a_trend_shows_shares_and_leaves_gaps(tab, show):
    show(TRENDS)
    first, second = (tab.boxes(f"tr:nth-child({row}) .dot") for row in (1, 2))
    assert (len(first), len(second)) == (3, 2)
    monday, tuesday, wednesday = (dot["top"] for dot in first)
    assert tuesday - wednesday == pytest.approx(2 * (monday - tuesday), abs=0.5)
    assert monday > tuesday


def test_a_simulation_draws_estimate_against_truth(tab, show):
    show(SIMULATION)
    (diagonal,) = tab.boxes(".diagonal")
    exact = tab.boxes(".point.found")
    assert len(exact) == len(AWKWARD) - 1
    for dot in exact:
        across, up = dot["left"] - diagonal["left"], diagonal["bottom"] - dot["bottom"]
        assert across == pytest.approx(up, abs=1)
    assert len(tab.boxes(".point.missed")) == len(tab.boxes(".point.invented")) == 1
    assert "NOT private" in tab.evaluate("document.querySelector('header').innerText")


@pytest.mark.parametrize(
    ("result", "trust"),
    [
        (PLAIN, "from reports alone"),
        (replace(PLAIN, randomized_here=True), "not the input files"),
        (SIMULATION, "shows true counts"),
    ],
)
def test_the_privacy_terms_fit_the_route(tab, show, result, trust):
    show(result)
    terms = tab.evaluate("document.getElementById('privacy').innerText")
    assert "at most 7.39 times" in terms
    assert trust in terms
