from pathlib import Path

import pytest


@pytest.mark.parametrize("command", ["find", "simulate", "randomize --output r"])
def test_what_was_passed_over_is_said(run, plan, command):
    Path("logs").mkdir()
    Path("logs/1.jsonl").write_text('{"w":"a","n":1}\noops\n{"w":"b')
    Path("logs/2.csv").write_text("n,m\n1,2\nTotal,2\n")
    outcome = run(f"{command} logs --column w --skip-bad-records --plan plan.json")
    assert outcome.status == 0
    for note in (
        "Found no column 'w' in logs/2.csv",
        'Counted 1 cut-off last record as "no value" (logs/1.jsonl: line 3).',
        'Counted 1 broken record as "no value".',
        "Left out 1 row of totals.",
    ):
        assert note in outcome.err
