"""The footer, with the privacy of the sum."""

import re
from dataclasses import replace

import pytest

from ldp_pipelines.output.result import Answer, Period, Result, Withheld
from ldp_pipelines.output.summary import sum_epsilons, summary_lines
from ldp_pipelines.output.text import show_epsilon
from ldp_transforms import Plan
from tests.pipelines.output.results import PLAN, answer_of, day, result_of

ONE = result_of(["a"])


def footer(shown):
    return "\n".join(summary_lines(shown if isinstance(shown, Answer) else Answer.of(shown)))


def of_sizes(sizes, values=(), **fields):
    return answer_of([result_of(values, size, key=(f"k{size}",)) for size in sizes], "x", **fields)


def stated(shown):
    match = re.search(
        r"epsilon ([\d.]+) at delta 1e-9, if each user sent one honest", footer(shown)
    )
    return match and float(match[1])


def assert_bounds(epsilon, reports):
    exact = PLAN.shuffled_epsilon(reports, 1e-9)
    assert exact <= epsilon <= 1.01 * exact


def test_thousands_of_results_take_a_few_lines():
    withheld = [Withheld((f"w{number}",), day(0)) for number in range(500)]
    text = footer(of_sizes(range(1, 4001), min_reports=10, withheld=withheld))
    assert len(text.splitlines()) <= 7
    assert len(text) < 1200
    assert "in 8,002,000 reports, over 4,000 keys" in text
    assert "expect up to 200 of these 4,000 to list a value that no one in that key holds" in text
    assert "fewer than 10 reports (--min-reports): w0 at 2026-03-01T00:00:00Z, w1" in text
    assert "and 497 more." in text
    assert "The keys (x) are public" in text


def test_with_keys_the_count_that_a_long_value_needs_is_stated_too():
    small, large = PLAN.forecast(20_000), PLAN.forecast(90_000)
    text = footer(of_sizes([20_000, 90_000]))
    assert re.search(
        rf"{small.long_count:,} \(.*\) for {small.long_bytes} bytes in the small", text
    )
    assert f"({large.short_count:,} and up in the largest)" in text


def test_the_keys_that_are_too_small_are_named_and_counted():
    small = [size for size in range(200) if size < PLAN.forecast(size).short_count]
    names = ", ".join(f"k{size}" for size in small[:-4:-1])
    assert f"reports: {names} and {len(small) - 3} more." in footer(of_sizes(range(200)))
    assert "Too small" not in footer(of_sizes(range(200), ["found all the same"]))


def test_totals_count_each_value_once_and_say_what_was_left_out():
    results = [result_of(["a", "b"], window=day(0)), result_of(["b", "c"], window=day(1))]
    text = footer(answer_of(results))
    assert text.startswith("3 different values found in 200,000 reports, over 2 windows, at")
    assert "The times are public" in text
    assert "(14 rows left out)" in footer(answer_of([replace(r, left_out=7) for r in results]))


def test_votes_and_skipped_values_are_explained():
    text = footer(replace(ONE, is_votes=True, skipped=1200))
    assert "Counts are votes" in text
    assert "leaves out 1,200 values" in text
    assert not re.search("votes|skip|public|failure", footer(ONE))


def test_epsilon_is_rounded_up():
    shown = [show_epsilon(epsilon) for epsilon in (2.0, 0.1, 10, 1.0000001, 1.0986122886)]
    assert shown == ["2", "0.1", "10", "1.00001", "1.09862"]
    plan = Plan.create(1.0000001, 1000)
    assert "at epsilon 1.00001." in footer(Result(plan, 1000, []))


@pytest.mark.parametrize("reports", [3000, 100_000, 7_654_321])
def test_the_sum_has_the_epsilon_of_its_real_reports(reports):
    assert_bounds(stated(replace(ONE, reports=reports)), reports)


def test_the_smallest_key_gives_the_guarantee_and_the_largest_the_range():
    answer = of_sizes([50_000, 0, 3000, 100_000])
    assert_bounds(stated(answer), 3000)
    assert_bounds(float(re.search(r"one of 100,000 has ([\d.]+)\.", footer(answer))[1]), 100_000)
    assert "these add up" in footer(answer)


def test_a_tiny_key_has_only_the_local_epsilon():
    assert stated(of_sizes([1, 100_000])) == PLAN.epsilon


def test_a_reader_of_trends_sees_the_smallest_period():
    periods = [Period("a", 97_000, []), Period("b", 3000, []), Period("c", 0, [])]
    assert_bounds(stated(replace(ONE, periods=periods)), 3000)


def test_a_simulation_speaks_of_a_real_run():
    assert "In a real run, the sum would have epsilon" in footer(replace(ONE, truth={}))


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"not_a_plain_sum": "reports repeat"}, ["reports repeat"]),
        (
            {"plan": Plan.create(2, 100_000, partitioning="permutation")},
            ["the plan's partitioning is permutation"],
        ),
        ({"reports": 0}, []),
        ({"reports": 1}, []),
    ],
)
def test_no_guarantee_is_stated_where_none_holds(change, reason):
    lines = [line for line in footer(replace(ONE, **change)).splitlines() if " sum" in line]
    assert lines == [f"No guarantee is stated for the sum: {each}." for each in reason]


def test_many_sizes_take_few_bounds_and_none_is_too_low(monkeypatch):
    calls = []

    def bound(_, reports, delta):
        calls.append(reports)
        return 30 / reports**0.5

    monkeypatch.setattr(Plan, "shuffled_epsilon", bound)
    sizes = range(1000, 1_000_000, 99)
    epsilons = sum_epsilons(Answer(Plan.create(2, 1000), []), sizes)
    assert len(calls) <= 8
    assert all(1 <= float(epsilons[size]) / (30 / size**0.5) < 1.7 for size in sizes)
