import json

import pytest

from ldp_pipelines import demo


def test_identifiers_leave_out_comments_strings_and_numbers(tmp_path):
    source = tmp_path / "a.py"
    source.write_text("def f(é):  # no\n  '''no\n no'''\n  return rb'no\\'' + 0xff + bar(\"no\")\n")
    assert demo.identifiers(str(source)) == ["def", "f", "é", "return", "bar"]


@pytest.mark.slow
def test_the_demo_finds_real_names_beside_their_true_counts(capfd):
    assert demo.main(["--format", "jsonl", "--top-k", "5"]) == 0
    out, err = capfd.readouterr()
    records = {record["value"]: record for record in map(json.loads, out.splitlines())}
    for name in ("self", "if"):
        # A quarter of either count is over ten standard deviations of its estimate.
        assert 0.75 < records[name]["count"] / records[name]["true_count"] < 1.25
    assert "NOT private" in err
