"""The Python client's budget, on real files. test_vectors/v1/budgets.json has the edges."""

import contextlib
import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from ldp_transforms import Budget, BudgetError, Client, Plan

ONE, TWO = Plan.create(1, 1000, seed=1), Plan.create(2, 1000, seed=2)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "app" / "budget"


@pytest.fixture
def set_day(monkeypatch):
    def set_day(day):
        monkeypatch.setattr(time, "time_ns", lambda: round((20_000 + day) * 86_400) * 10**9)

    set_day(0)
    return set_day


def spend(budget, plan=ONE, attempts=10):
    """How many of so many reports are allowed."""
    allowed = 0
    for _ in range(attempts):
        with contextlib.suppress(BudgetError):
            allowed += len(Client(plan, budget=budget).report("a")) == 12
    return allowed


def test_all_plans_share_a_budget_that_outlives_the_app(path):
    assert spend(Budget(5, 7, path), TWO) == 2
    assert spend(Budget(5, 7, str(path)), ONE) == 1


def test_every_report_costs_the_same_whatever_its_value(path):
    client = Client(ONE, secret=bytes(range(16)), skip=["the"], budget=Budget(6, 1, path))
    for value in ("a", "a", None, "the"):
        client.report(value)
    client.report_one_of([])
    client.report_one_of(["a", "b", "c"])
    for value in ("a", None, "the", 3.5):
        with pytest.raises(BudgetError, match="too little left"):
            client.report(value)
        with pytest.raises(BudgetError, match="too little left"):
            client.report_one_of([value])


def test_no_stretch_of_days_holds_more_than_the_limit(path, set_day):
    for day, attempts, allowed in [(0, 1, 1), (5, 9, 2), (6.9, 9, 0), (7.1, 9, 1), (12.1, 9, 2)]:
        set_day(day)
        assert spend(Budget(3, 7, path), attempts=attempts) == allowed


def test_a_clock_that_is_set_back_allows_nothing(path, set_day):
    assert spend(Budget(3, 7, path), attempts=1) == 1
    set_day(-30)
    assert spend(Budget(3, 7, path)) == 0
    set_day(1)
    assert spend(Budget(3, 7, path)) == 2


def test_a_clock_that_goes_forward_and_back_only_borrows(path, set_day):
    for day, allowed in [(0, 3), (8, 3), (0, 0), (8, 0), (14, 0), (15.1, 3)]:
        set_day(day)
        assert spend(Budget(3, 7, path)) == allowed


@pytest.mark.parametrize(
    "damage",
    [
        lambda path: path.unlink(),
        lambda path: path.write_bytes(b""),
        lambda path: path.write_bytes(b"\xff\0" * 40),
        lambda path: path.write_bytes(path.read_bytes()[:-12]),
        lambda path: path.write_bytes(path.read_bytes().replace(b" 1000000 ", b" 0000000 ")),
    ],
    ids=["deleted", "emptied", "overwritten", "cut", "changed"],
)
def test_damaged_state_counts_as_spent_for_one_period(path, set_day, damage):
    assert spend(Budget(3, 7, path), attempts=1) == 1
    damage(path)
    for day, allowed in [(1, 0), (7.9, 0), (8.1, 3)]:
        set_day(day)
        assert spend(Budget(3, 7, path)) == allowed


@pytest.mark.parametrize("restored", [True, False], ids=["an old copy", "all files deleted"])
def test_a_running_app_notices_that_its_charges_are_gone(path, restored):
    budget = Budget(5, 7, path)
    spend(budget, attempts=1)
    old = path.read_bytes()
    spend(budget, attempts=1)
    for file in path.parent.iterdir():
        file.unlink()
    if restored:
        path.write_bytes(old)
    assert spend(budget) == 0


def test_a_write_that_fails_gives_no_report_and_harms_nothing(path):
    script = (
        "import resource, sys; from ldp_transforms import Budget, Client, Plan;"
        "resource.setrlimit(resource.RLIMIT_FSIZE, (20, 20));"
        "print(Client(Plan.create(1, 9), budget=Budget(3, 7, sys.argv[1])).report('a'))"
    )
    assert spend(Budget(3, 7, path), attempts=1) == 1
    done = subprocess.run([sys.executable, "-Bc", script, path], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (1, "")
    assert "BudgetError: the budget could not be stored" in done.stderr
    assert sorted(os.listdir(path.parent)) == ["budget", "budget.lock"]
    assert spend(Budget(3, 7, path)) == 2


def test_a_storage_that_does_nothing_allows_nothing():
    assert spend(Budget(3, 7, SimpleNamespace(update=lambda change: None))) == 0


SPENDER = """
import sys
from ldp_transforms import Budget, BudgetError, Client, Plan
client, allowed = Client(Plan.create(1, 9), budget=Budget(150, 7, sys.argv[1])), 0
print(flush=True), input()
for _ in range(100):
    try:
        allowed += bool(client.report("a"))
    except BudgetError:
        pass
print(allowed)
"""


@pytest.mark.slow
def test_processes_at_once_spend_exactly_the_budget(path):
    link = path.parent.with_name("link")
    link.symlink_to(path)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    apps = [
        subprocess.Popen([sys.executable, "-c", SPENDER, name], **pipes)
        for name in (path, path, link)
    ]
    for app in apps:
        app.stdout.readline()
    for app in apps:
        app.stdin.write(b"\n")
    assert sum(int(app.communicate()[0]) for app in apps) == 150


def test_threads_at_once_spend_exactly_the_budget(path):
    with ThreadPoolExecutor(8) as pool:
        assert sum(pool.map(spend, [Budget(50, 7, path)] * 8)) == 50


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ((float("inf"), 7, "file"), ValueError, "epsilon must be"),
        ((4, 0, "file"), ValueError, "days must be"),
        ((4, 7, "s3://bucket/file"), ValueError, "on the device"),
        ((4, 7, None), TypeError, "storage must be"),
        ((4, 7, {}), TypeError, "storage must be"),
    ],
)
def test_bad_arguments_are_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        Budget(*arguments)


def test_a_number_is_not_a_budget():
    with pytest.raises(TypeError, match="must be a Budget"):
        Client(ONE, budget=4)
