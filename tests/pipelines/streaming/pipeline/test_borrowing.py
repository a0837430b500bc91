"""All noise here is seeded."""

import pytest

from ldp_pipelines.jobs.grouping import Part
from ldp_pipelines.readers.options import ReadOptions
from ldp_pipelines.streaming.pipeline.publishing import LENDING_WINDOWS, Lender, Publisher, size_of
from ldp_transforms import Client, Plan, batch_search
from tests.pipelines.streaming.streams import (
    HOUR,
    OTHER_PLAN,
    PLAN,
    THEN,
    job_of,
    reports_of,
    results_in,
    sketch_of,
)
from tests.vectors import secret_of

KEYED = ReadOptions(key_columns=("country",))


def hour(number):
    return THEN + number * HOUR, THEN + (number + 1) * HOUR


@pytest.fixture
def job(tmp_path):
    return job_of(tmp_path, reading=KEYED, min_reports=10)


@pytest.fixture
def searched(monkeypatch):
    """The number of reports in each lender that is searched."""
    sizes, lend = [], batch_search.lend
    monkeypatch.setattr(
        batch_search, "lend", lambda it, _: sizes.append(it.report_count) or lend(it)
    )
    return sizes


def put(job, key, number, count):
    reports = reports_of("apple", count, [number, ord(key)], job.plans[""])
    job.store.put(Part((key,), hour(number)), sketch_of(reports, plan=job.plans[""]))


def borrowed_by(job, number):
    return Lender(job, "").candidates(hour(number))


def test_the_lender_is_the_public_sum_of_the_last_few_earlier_windows(job, searched):
    for number in range(0, 24, 2):
        for key, count in {"a": 100 + number, "b": 20, "c": 9}.items():
            put(job, key, number, count)
    assert borrowed_by(job, 0) is None
    borrowed_by(job, 20)
    assert searched == [sum(120 + number for number in range(20 - 2 * LENDING_WINDOWS, 20, 2))]


def test_the_lender_is_searched_again_only_when_it_has_grown_much(job, searched):
    for key, number, count in [("a", 0, 2000), ("a", 1, 50), ("a", 0, 2010), ("b", 0, 3000)]:
        put(job, key, number, count)
        borrowed_by(job, 1)
    assert searched == [2000, 5010]


def test_a_plan_borrows_only_from_its_own_windows(tmp_path, searched):
    job = job_of(tmp_path, plans := {"a": PLAN, "b": OTHER_PLAN})
    for count, (name, plan) in enumerate(plans.items(), start=100):
        sketch = sketch_of(reports_of("apple", count, 0, plan), plan=plan)
        job.store.put(Part((name,), hour(0)), sketch)
    Lender(job, "b").candidates(hour(1))
    assert searched == [101]


def test_a_plan_of_the_paper_borrows_nothing(tmp_path, searched):
    plan = Plan.create(epsilon=4, expected_users=1000, max_bytes=4, method="paper")
    put(job := job_of(tmp_path, plan, reading=KEYED), "a", 0, 100)
    assert (borrowed_by(job, 1), searched) == (None, [])


@pytest.mark.slow
def test_noise_that_devices_repeat_confirms_nothing_that_they_do_not_hold(tmp_path, monkeypatch):
    """The lender is made to propose the absent values that the shared noise favours most."""
    clients = [Client(PLAN, secret=secret_of(number)) for number in range(1500)]
    sketch = sketch_of([client.report(f"u{n}") for n, client in enumerate(clients)])
    estimates = sketch.estimate([f"x{number}" for number in range(200_000)])
    favoured = [each.value for each in sorted(estimates, key=lambda each: -each.count)[:3]]
    proposing = sketch_of(*(reports_of(value, 600, 0) for value in favoured))
    proposal, lend = batch_search.lend(proposing), batch_search.lend
    assert len(proposal.shares) == 3

    def found(lender, path):
        job = job_of(path)
        job.store.put(Part((), hour(0)), lender)
        monkeypatch.setattr(
            batch_search, "lend", lambda it, _: proposal._replace(patterns=lend(it).patterns)
        )
        list(Publisher(job).publish({Part((), hour(1)): size_of(sketch)}, lambda _: sketch))
        return [row["value"] for row in results_in(path)[THEN + HOUR]]

    assert found(sketch, tmp_path / "same devices") == []
    # They would pass, were the sharing not seen.
    assert found(sketch_of(reports_of("y", 1500, 1)), tmp_path / "others")
