"""The page of several keys and windows, in headless Chromium."""

from dataclasses import replace

import pytest

from ldp_pipelines.output.destination import render
from ldp_pipelines.output.page.contents import wanted_estimates
from ldp_pipelines.output.result import Withheld, id_of
from ldp_pipelines.output.text import show_epsilon, show_key
from ldp_transforms import HeavyHitter, Plan
from tests.pipelines.output.results import AWKWARD, AWKWARD_KEYS, PLAN, answer_of, day, result_of

OPEN_ALL = "document.querySelectorAll('details').forEach(each => each.open = true)"


def grid(keys, days=(None,), values=AWKWARD, **fields):
    results = [
        result_of(values, key=key, window=None if number is None else day(number), **fields)
        for key in keys
        for number in days
    ]
    return answer_of(results, *["<b>x", "y" * 300][: len(keys[0])])


def with_others(answer):
    """Every wanted value that a result lacks is estimated at -100."""
    wanted = wanted_estimates(answer)

    def filled(result):
        lacking = set(wanted[result.key]) - set(map(id_of, result.hitters))
        others = [HeavyHitter(value, -100, -600, 400, cut) for value, cut in lacking]
        return replace(result, others=others)

    return replace(answer, results=list(map(filled, answer.results)))


MANY = [(key,) for key in AWKWARD_KEYS]
FEW = [(key, key) for key in AWKWARD_KEYS[4:10]]
TRUTH = {(AWKWARD[0], False): 9100, ("gone", False): 900}
HOSTILE = {
    "many keys": grid(MANY),
    "few keys": grid(FEW, searched=False),
    "many keys and windows": grid(MANY, [0, 1], truth=TRUTH),
    "few keys and windows": grid(FEW, [0, 1, 5]),
    "windows": grid([()], [0, 1], truth=TRUTH),
}
COUNTRIES = answer_of(
    [
        result_of(["tea", "rain"], key=("gb",)),
        result_of(["wine", "tea"], 50_000, key=("fr",)),
        result_of([], 5, key=("va",)),
    ],
    "country",
)
DAYS = answer_of(
    [
        result_of(["tea", "rain"], window=day(3)),
        result_of(["tea", "rain"], window=day(0)),
        result_of(["tea"], 50_000, window=day(1)),
    ]
)


@pytest.mark.slow
@pytest.mark.parametrize("name", HOSTILE)
def test_keys_are_text_and_everything_fits(tab, show, name):
    answer = HOSTILE[name]
    for width in (340, 1000):
        show(answer, width)
        tab.evaluate(OPEN_ALL)
        assert tab.evaluate("document.documentElement.scrollWidth") <= width
        card = tab.boxes(".card")[-1]
        assert max(cell["right"] for cell in tab.boxes(".listing td, .entry .k")) <= card["right"]
    assert tab.texts(".entry .k") == [show_key(key) for key in answer.by_key if key]
    assert tab.evaluate("document.querySelectorAll('img, b, script').length") == 1
    assert len(tab.happened("Network.requestWillBeSent")) == 1
    assert tab.happened("Log.entryAdded") + tab.happened("Runtime.exceptionThrown") == []


def test_keys_side_by_side_share_one_scale_of_shares(tab, show):
    show(COUNTRIES)
    assert tab.texts(".matrix .v") == ["tea", "wine", "rain"]
    cells = ["9.00%", "17.00%", "–", "–", "18.00%", "–", "8.50%", "–", "–"]
    assert tab.texts(".matrix td") == cells
    widths = [bar["width"] for bar in tab.boxes(".matrix rect.count")]
    assert widths == pytest.approx([widths[0] / 9 * share for share in (9, 17, 18, 8.5)], abs=1)


def test_an_estimate_fills_a_gap_and_is_not_found(tab, show):
    show(with_others(COUNTRIES))
    assert tab.texts(".matrix tr:nth-child(2) td.unlisted")[0] == "-0.10%"
    assert tab.texts(".matrix td:not(.unlisted)") == ["9.00%", "17.00%", "18.00%", "8.50%"]
    assert tab.texts("summary .v") == ["tea", "rain", "wine", "tea"]
    assert "Too small" in tab.texts(".entry")[2]


def test_a_total_needs_an_estimate_in_every_window(tab, show):
    show(DAYS)
    assert tab.texts("td.count") == ["27,000", ""]
    assert tab.texts("td.chart small") == ["in 2 of 3 windows"]
    show(with_others(DAYS))
    assert tab.texts("td.count") == ["27,000", "16,900"]
    assert tab.texts("td.range")[1] == "15,600 to 19,600"
    assert len(tab.boxes(".dot.unlisted")) == 1


def test_a_trend_is_in_order_of_time_and_breaks_where_a_window_is_absent(tab, show):
    show(DAYS)
    assert tab.texts("tr:first-child .dot") == [
        "2026-03-01: 9,000 (9.00%)",
        "2026-03-02: 9,000 (18.00%)",
        "2026-03-04: 9,000 (9.00%)",
    ]
    first, second, last = (dot["left"] for dot in tab.boxes("tr:first-child .dot"))
    assert last - second == pytest.approx(2 * (second - first), abs=0.5)
    assert tab.boxes(".line")[0]["width"] == pytest.approx(second - first, abs=2)


def test_windows_keep_their_order_when_clocks_go_back():
    times = [f"2026-10-25T02:{time}:00" for time in ("30:00+02", "00:00+01", "30:00+01")]
    windows = [(times[0], times[1]), (times[1], times[2])]
    assert answer_of([result_of([], window=each) for each in windows[::-1]]).windows == windows


def test_a_simulation_over_windows_marks_what_was_never_right(tab, show):
    show(
        grid([()], [0, 1], ["a", "b"], truth={("a", False): 9100, ("b", False): 0, ("c", False): 7})
    )
    assert tab.texts("td.value") == ["a", "b invented", "c missed"]
    assert tab.texts("td.true") == ["18,200", "0", "14"]


@pytest.mark.slow
def test_filters_by_key_and_by_value(tab, show):
    results = [result_of(["tea", f"own{n}."], 99_999 - n, key=(f"Key{n}.",)) for n in range(40)]
    show(answer_of(results, "x"))
    assert len(tab.texts(".entry")) == 12
    tab.type_into("key-filter", "key39")
    assert tab.texts(".matrix .k") == tab.texts(".entry .k") == ["Key39."]
    assert tab.texts(".listing .v") == ["tea", "own39."]
    tab.type_into("key-filter", " ")
    assert (len(tab.texts(".entry")), tab.texts(".listing")) == (12, [])
    tab.type_into("filter", "own38")
    assert (tab.texts(".entry .k"), tab.texts(".listing .v")) == (["Key38."], ["own38."])
    assert tab.texts("#matches") == ["1 of 40 keys"]
    tab.type_into("filter", "tea")
    assert (tab.texts(".matrix .v"), len(tab.texts(".matrix td"))) == (["tea"], 40)


def test_each_plan_has_its_own_heading_and_filters(tab, show):
    results = [result_of(["tea", "milk"], key=(key,)) for key in ("de", "fr")]
    first = answer_of(results, "x", plan_name="<i>drinks")
    second = replace(first, plan=Plan.create(2, 100_000, seed=2), plan_name="more")
    show([first, second])
    assert tab.texts("h1 bdi") == tab.texts("nav a") == ["<i>drinks", "more"]
    tab.type_into(f"filter{second.anchor}", "milk")
    assert tab.texts("article:first-of-type .matrix .v") == ["tea", "milk"]
    assert tab.texts("article:last-of-type .matrix .v") == ["milk"]


def test_without_the_script_a_link_opens_its_key(tab, show):
    show(HOSTILE["many keys"], change=lambda page: page[: page.rindex("<script>")])
    assert tab.texts("input, .listing") == []
    tab.evaluate("[...document.querySelectorAll('.matrix a')].at(-1).click()")
    assert tab.texts(".entry[open] .k") == [show_key(MANY[-1])]
    assert len(tab.texts(".listing")) == 1


def test_each_key_has_the_guarantee_of_its_own_reports(tab, show):
    show(COUNTRIES)
    tab.evaluate(OPEN_ALL)
    for text, reports in zip(tab.texts(".rest"), (100_000, 50_000), strict=True):
        assert f"ε ≤ {show_epsilon(PLAN.shuffled_epsilon(reports), 3)} at δ = 1e-9" in text
    assert "one honest report" in tab.texts("#privacy")[0]
    repeated = [replace(each, not_a_plain_sum="reports repeat") for each in COUNTRIES.results]
    assert "δ" not in render(replace(COUNTRIES, results=repeated), "html")


def test_a_page_says_what_was_withheld_and_that_counts_are_votes(tab, show):
    show(answer_of([], "x", min_reports=50, withheld=[Withheld(("<b>va",), None)]))
    assert "fewer than 50 reports (--min-reports): <b>va" in tab.texts(".empty")[0]
    show(result_of(["a"], is_votes=True))
    assert tab.texts("th.count") == ["Votes"]
    assert "one vote is shared" in tab.texts(".lead")[0]


@pytest.mark.slow
@pytest.mark.parametrize(("keys", "days", "values"), [(10_000, 1, 2), (1, 30, 1000), (60, 150, 12)])
def test_a_page_and_its_estimates_are_bounded(keys, days, values):
    names = [f"value{number}" for number in range(values)]
    answer = grid([(str(number),) for number in range(keys)], range(days), names)
    wanted = wanted_estimates(answer)
    assert set(wanted) == set(answer.by_key)
    assert 0 < max(map(len, wanted.values())) <= 48
    assert sum(map(len, wanted.values())) * days <= 75_000
    page = render(answer, "html")
    assert len(page) < 6_000_000
    assert f"<bdi>{keys - 1}</bdi>" in page
