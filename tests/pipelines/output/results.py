"""Made-up results with values that are hard to show."""

from datetime import datetime, timedelta

from ldp_pipelines.output.destination import render
from ldp_pipelines.output.result import Answer, Result
from ldp_transforms import HeavyHitter, Plan

PLAN = Plan.create(2, 100_000, seed=1)
AWKWARD = [
    "https://example.org/" + "a-very-long-path-" * 12 + "x" * 200,
    "спасибо",
    "こんにちは",
    "مرحبا",
    "👩‍🔬",
    "<img src=x onerror=\"document.title='ran'\">",
    "</td></script><script>document.title='ran'</script>",
    "$title &amp;",
    "red\x1b[31m\x9b\u202e\n",
]
AWKWARD_KEYS = [None, "null", "(null)", "", " ", "=1+1", 'a;=b" title="', "k" * 5000, *AWKWARD]


def result_of(values, reports=100_000, **fields):
    """The first value has the count 9,000, and each later one 500 less."""
    counts = range(9000, -(10**9), -500)
    hitters = [
        HeavyHitter(value, count, count - 400, count + 1100, False)
        for value, count in zip(values, counts, strict=False)
    ]
    return Result(PLAN, reports, hitters, **fields)


def rendered(result, *how):
    return render(Answer.of(result), *how)


def day(number):
    """The window of a day in 2026, counted from 1 March."""
    start = datetime(2026, 3, 1) + timedelta(days=number)
    return tuple(f"{time.isoformat()}Z" for time in (start, start + timedelta(days=1)))


def answer_of(results, *key_names, **fields):
    has_windows = any(result.window for result in results)
    is_simulated = any(result.truth is not None for result in results)
    return Answer(PLAN, results, key_names, has_windows, is_simulated, **fields)
