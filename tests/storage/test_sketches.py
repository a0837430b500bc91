import io
import tracemalloc

import fastavro
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ldp_transforms import Plan, Sketch
from ldp_transforms import sketch as sketch_module
from ldp_transforms.kernels.counters import Counters
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.plan import as_plan, parameters_of
from ldp_transforms.storage.container import MAX_BLOCK_BYTES
from ldp_transforms.storage.sketches import RUN_CELLS, read_counters, write_counters
from tests.storage.stored import (
    OTHER_PLAN,
    PACKERS,
    PLAN,
    SYNC,
    block,
    damaged,
    random_cells,
    rewritten,
    seeded,
    sketch_of,
)


def stored(sketch):
    file = io.BytesIO()
    write_counters(file, parameters_of(sketch.plan), sketch._counters)
    return file.getvalue()


def loaded(data):
    parameters, counters = read_counters(io.BytesIO(data), "day.avro")
    return Sketch._of(as_plan(parameters), counters)


def with_counts(counts):
    dense = np.zeros(PLAN.counter_count, np.int64)
    dense[list(counts)] = list(counts.values())
    counters = Counters(PLAN.counter_count)
    counters.add_counts(dense)
    return Sketch._of(PLAN, counters)


SKETCH = sketch_of(random_cells(40))
RUN_A_BLOCK = rewritten(stored(SKETCH), per_block=1)
RUNS = list(fastavro.reader(io.BytesIO(RUN_A_BLOCK)))


@pytest.mark.parametrize("count", [0, 1, 1000, 30_000, 1_000_000])
def test_save_and_load(tmp_path, count):
    sketch = sketch_of(random_cells(count))
    sketch.save(tmp_path / "day.avro")
    again = Sketch.load(tmp_path / "day.avro")
    assert (again, again.report_count) == (sketch, count)


def test_the_last_run_may_be_short():
    plan = Plan.create(1, 100, max_bytes=3, method="paper", discovery=False)
    assert plan.counter_count % RUN_CELLS
    for cells in ([plan.counter_count - 1], range(plan.counter_count)):
        sketch = sketch_of(np.array(cells, np.uint32), plan)
        assert loaded(stored(sketch)) == sketch


@pytest.mark.slow
@settings(seeded, max_examples=60)
@given(
    st.dictionaries(
        st.integers(0, PLAN.counter_count - 1) | st.sampled_from([RUN_CELLS - 1, RUN_CELLS]),
        st.integers(1, 2**59) | st.sampled_from([255, 256, 2**16, 2**32 - 1, 2**32]),
        min_size=1,
        max_size=8,
    )
)
def test_any_counts_come_back(counts):
    again = loaded(stored(with_counts(counts)))
    assert again == with_counts(counts)
    assert again.report_count == sum(counts.values())


def test_holds_the_largest_total():
    assert loaded(stored(with_counts({0: 2**62, 5: 2**62 - 1}))).report_count == 2**63 - 1


def test_a_sparse_sketch_takes_a_few_bytes_a_report():
    assert len(stored(sketch_of(random_cells(1000)))) < len(stored(Sketch(PLAN))) + 3500


def test_thirty_days_merge_into_exactly_the_month(tmp_path):
    days = [random_cells(10 * day**2, seed=day) for day in range(30)]
    month = Sketch(PLAN)
    for cells in days:
        sketch_of(cells).save(tmp_path / "day.avro")
        month.merge(Sketch.load(tmp_path / "day.avro"))
    assert np.array_equal(
        month._counters.dense(), np.bincount(np.concatenate(days), minlength=PLAN.counter_count)
    )


@pytest.mark.parametrize("codec", PACKERS)
def test_opens_a_file_that_another_tool_rewrote(codec):
    assert loaded(rewritten(RUN_A_BLOCK, codec, per_block=3)) == SKETCH


def test_a_cut_at_any_byte_is_refused():
    assert len(RUNS) > 2
    for size in range(RUN_A_BLOCK.index(SYNC) - 20, len(RUN_A_BLOCK)):
        with pytest.raises(BadInputError, match=r"^day\.avro cannot be used: .*cut off"):
            loaded(RUN_A_BLOCK[:size])


def first_run(**changes):
    return {"records": [RUNS[0] | changes, *RUNS[1:]]}


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        (first_run(offsets=b"\0\0" + RUNS[0]["offsets"][2:]), "checksum"),
        ({"metadata": {"ldp.plan": OTHER_PLAN.to_json()}}, "checksum"),
        ({"metadata": {"ldp.sha256": None}}, "checksum"),
        ({"metadata": {"ldp.report_count": "41"}}, "holds 40 reports"),
        ({"metadata": {"ldp.report_count": None}}, "lacks ldp.report_count"),
        ({"records": RUNS + RUNS}, "out of place"),
        (first_run(first_cell=-RUN_CELLS), "out of place"),
        (first_run(first_cell=1), "out of place"),
        (first_run(first_cell=2**40), "out of place"),
        (first_run(width=0, counts=b""), "wrong size"),
        (first_run(offsets=b""), "wrong size"),
        (first_run(offsets=b"\1\0\1\0", counts=b"\1\1"), "out of order"),
        (first_run(offsets=b"\0\0", width=8, counts=b"\xff" * 8), "count is out of range"),
        (first_run(offsets=b"\0\0", width=8, counts=b"\xff" * 7 + b"\x7f"), "holds at most"),
    ],
)
def test_an_altered_file_is_refused_by_name(changes, cause):
    with pytest.raises(BadInputError, match=f"^day.avro cannot be used: .*{cause}"):
        loaded(rewritten(RUN_A_BLOCK, **changes))


def test_a_block_that_swells_is_refused():
    header = rewritten(RUN_A_BLOCK, "zstandard", records=[])
    with pytest.raises(BadInputError, match="unpacks to more than 67,108,864"):
        loaded(header + block(1, PACKERS["zstandard"](bytes(MAX_BLOCK_BYTES + 1))))


def test_a_plan_over_the_size_limit_is_refused_before_memory_is_taken():
    huge = PLAN.to_json().replace(f'"group_count": {PLAN.group_count}', '"group_count": 400000')
    data = rewritten(RUN_A_BLOCK, metadata={"ldp.plan": huge})
    tracemalloc.start()
    try:
        with pytest.raises(BadInputError, match="over the limit of 268,435,456"):
            loaded(data)
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


@seeded
@given(damaged(RUN_A_BLOCK) | damaged(rewritten(RUN_A_BLOCK, "deflate")))
def test_damage_is_refused_or_changes_nothing(data):
    try:
        sketch = loaded(data)
    except BadInputError:
        return
    assert sketch == SKETCH


def test_a_failed_save_leaves_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(file, *_):
        file.write(b"Obj")
        raise OSError("no space left")

    SKETCH.save(tmp_path / "day.avro")
    monkeypatch.setattr(sketch_module, "write_counters", fill_the_disk)
    with pytest.raises(OSError, match="no space"):
        Sketch(PLAN).save(tmp_path / "day.avro")
    assert [Sketch.load(path) for path in tmp_path.iterdir()] == [SKETCH]
