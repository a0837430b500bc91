import copy
import pickle

import fastavro
import numpy as np
import pytest

from ldp_transforms import Client, HeavyHitter, Sketch
from ldp_transforms.beam.summing.coders import SketchCoder
from ldp_transforms.kernels.reports import report_list
from ldp_transforms.protocol.plan import parameters_of
from tests.populations import PLAN_KINDS, plan_of, sketched

PLAN = plan_of("default", users=5000)


def of(*values, plan=PLAN):
    sketch = Sketch(plan)
    sketch.add(map(Client(plan).report, values))
    return sketch


def test_from_clients_to_heavy_hitters():
    # So far above the noise that only the plan's failure probability is left to chance.
    plan = plan_of("default", users=5000, failure_probability=1e-9)
    first, second = of(*["tea"] * 3500, *["café"] * 1500, plan=plan).heavy_hitters()
    assert isinstance(first, HeavyHitter)
    assert (first.value, second.value) == ("tea", "café")
    assert first.low <= first.count <= first.high


def test_merge_adds_the_other_sketch_and_leaves_it_alone():
    reports = [Client(PLAN).report("a") for _ in range(9)]
    whole, left, right = Sketch(PLAN), Sketch(PLAN), Sketch(PLAN)
    whole.add(reports)
    left.add(reports[:4])
    right.add(iter(reports[4:]))
    left.merge(right)
    assert (left, left.report_count, right.report_count) == (whole, 9, 5)
    assert right != whole


def test_plans_do_not_mix():
    other = plan_of("default", users=5000, seed=2)
    with pytest.raises(ValueError, match=f"{PLAN.fingerprint} and {other.fingerprint}"):
        of("a").merge(of("a", plan=other))
    sketch = of("a")
    with pytest.raises(ValueError, match="1 wrong_plan"):
        sketch.add([Client(PLAN).report("a"), Client(other).report("a")])
    assert sketch.report_count == 1


def test_copies_are_independent_and_leave_kept_tables_behind():
    sketch = of("a")
    sketch.estimate(["a"])
    assert len(pickle.dumps(sketch)) < 5000
    for other in (copy.copy(sketch), copy.deepcopy(sketch)):
        other.merge(sketch)
        assert (sketch.report_count, other.report_count) == (1, 2)


@pytest.mark.parametrize("kind", PLAN_KINDS)
@pytest.mark.parametrize("count", [0, 1])
def test_an_empty_sketch_or_one_report_finds_nothing(kind, count):
    plan = plan_of(kind, users=1000, failure_probability=1e-9)
    sketch = of(*["a"] * count, plan=plan)
    assert len(sketch.estimate(["a", "b", "c"])) == 3
    assert sketch.estimate([]) == []
    if plan.discovery:
        assert sketch.heavy_hitters() == []


def test_estimates_keep_the_order_and_follow_new_reports():
    sketch = sketched({"a": 4000, "long" * 20: 1000})
    before = sketch.estimate(["long" * 20, "a"])
    assert [(each.value, each.truncated) for each in before] == [("long" * 20, True), ("a", False)]
    sketch.merge(sketch)
    assert sketch.estimate(["a"])[0].count == pytest.approx(2 * before[1].count, rel=0.02)


@pytest.mark.slow
def test_top_k_and_min_count_cut_the_list():
    sketch = sketched({"a": 9000, "b": 6000, "c": 3000})
    assert [each.value for each in sketch.heavy_hitters(top_k=1)] == ["a"]
    assert [each.value for each in sketch.heavy_hitters(min_count=4500)] == ["a", "b"]


def test_misuse_is_named():
    with pytest.raises(TypeError, match="reports must be a list"):
        Sketch(PLAN).add(Client(PLAN).report("a"))
    with pytest.raises(TypeError, match="values must be a list"):
        Sketch(PLAN).estimate("abc")
    with pytest.raises(ValueError, match="value number 2 is empty"):
        Sketch(PLAN).estimate(["a", ""])
    with pytest.raises(ValueError, match="top_k"):
        Sketch(PLAN).heavy_hitters(top_k=0)
    with pytest.raises(ValueError, match="only counts known values"):
        Sketch(plan_of("counting")).heavy_hitters()


@pytest.mark.parametrize("count", [3, 70_000, 300_000])
def test_no_form_keeps_the_order_of_the_reports(count, tmp_path):
    cells = np.random.default_rng(0).integers(PLAN.counter_count, size=count, dtype=np.uint32)
    forms = []
    for order in (cells, cells[::-1]):
        sketch = Sketch(PLAN)
        for part in np.array_split(order, 3):
            sketch.add(report_list(parameters_of(PLAN), part.copy()))
        sketch.save(tmp_path / "sketch.avro")
        with open(tmp_path / "sketch.avro", "rb") as file:
            records = list(fastavro.reader(file))
        forms.append((records, SketchCoder().encode(sketch), pickle.dumps(sketch)))
    assert forms[0] == forms[1]


def test_skipped_values_are_left_out_before_top_k():
    counts = {"Tea": 3000, "coffee and cake": 2000, "milk": 1000}
    sketch = sketched(counts, max_bytes=8, fold_case=True)
    assert [each.value for each in sketch.heavy_hitters(skip=["TEA"], top_k=1)] == ["coffee a"]
    assert len(sketch.heavy_hitters(skip=["coffee a"])) == 3
    assert [each.value for each in sketch.heavy_hitters(skip=["coffee at ten"])] == ["tea", "milk"]
