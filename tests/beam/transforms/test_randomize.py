"""One report a record, fresh noise, and nothing else across a shuffle."""

import os
import pickle
import random
from collections import Counter
from typing import Any

import apache_beam as beam
import numpy as np
import pyarrow as pa
import pytest
from apache_beam.coders import VarIntCoder
from apache_beam.runners.portability.fn_api_runner.execution import GroupingBuffer
from apache_beam.transforms.userstate import BagStateSpec
from apache_beam.transforms.window import FixedWindows, GlobalWindows, SlidingWindows

from ldp_transforms import BuildSketch, FindHeavyHitters, HeavyHitter, Randomize
from ldp_transforms.beam.records import batching
from ldp_transforms.beam.transforms.block_steps import RandomizeCells
from ldp_transforms.beam.transforms.randomize import SketchValues
from ldp_transforms.kernels.randomize import BlockRandomizer
from tests.beam.samples import (
    COUNTS,
    PLAN,
    WIDE_PLAN,
    assert_counted,
    assert_found,
    by_key,
    make_plan,
    sketch_of,
    spread,
)


@pytest.fixture
def small_buffers(monkeypatch):
    """Makes buffers fill up, and be flushed, in the middle of a bundle."""
    monkeypatch.setattr(batching, "_BUFFER_RECORDS", 100)
    monkeypatch.setattr(batching, "_BUFFER_BYTES", 20_000)


@pytest.fixture
def block_sizes(monkeypatch):
    """How many values the randomiser was given at each call."""
    sizes, cells = [], BlockRandomizer.cells

    def counting(self, values):
        sizes.append(len(values))
        return cells(self, values)

    monkeypatch.setattr(BlockRandomizer, "cells", counting)
    return sizes


def test_every_record_gives_one_usable_report(job):
    values = ["tea", "", None, float("nan"), "too long to keep whole", pa.array(["a", None])]
    reports = job.create(values, Any) | Randomize(PLAN)
    assert reports.element_type is bytes
    reports = job.collect(reports)
    job.run()
    assert {(type(report), len(report)) for report in reports.values} == {(bytes, 12)}
    assert sketch_of(PLAN, reports.values).report_count == 7


def test_a_report_keeps_its_records_key_timestamp_window_and_pane(job):
    grouped = job.timed([(n, (n, n)) for n in range(30)], FixedWindows(1)) | beam.GroupByKey()
    records = grouped | beam.MapTuple(lambda key, _: (key, "tea"))
    before, after = job.collect(records), job.collect(records | Randomize.PerKey(PLAN))
    job.run()
    assert len(after) == 30
    assert {out.value[0]: out[1:] for out in after} == {out.value[0]: out[1:] for out in before}


@pytest.mark.slow
def test_each_report_stays_with_its_record(job, small_buffers):
    values = spread({"tea": 1500, "café": 1500})
    reports = job.timed(list(enumerate(values))) | Randomize(PLAN)
    reports = job.collect(reports | beam.WindowInto(FixedWindows(1500)))
    job.run()
    windows = reports.by_window()
    assert_counted(sketch_of(PLAN, windows[0, 1500]), {"tea": 1500})
    assert_counted(sketch_of(PLAN, windows[1500, 3000]), {"café": 1500})


def test_sliding_windows_share_one_report_of_a_record(job, small_buffers):
    values = job.timed([(n / 1000, "tea") for n in range(250)], SlidingWindows(30, 10))
    reports = job.collect(values | Randomize(PLAN))
    sketches = job.collect(values | SketchValues(PLAN))
    job.run()
    for outputs in (reports, sketches):
        assert outputs.by_window().keys() == {(-20, 10), (-10, 20), (0, 30)}
    first, second, third = map(Counter, reports.by_window().values())
    assert first == second == third
    assert first.total() == 250
    first, second, third = sketches.values
    assert first == second == third
    assert first.report_count == 250


class Counting(beam.DoFn):
    def process(self, pair, _=beam.DoFn.StateParam(BagStateSpec("seen", VarIntCoder()))):  # noqa: B008
        yield pair[1]


def with_side_input(values, side):
    return values | beam.Map(lambda value, _: value, beam.pvalue.AsList(side))


def to_global(values):
    return values | beam.WindowInto(GlobalWindows())


SPLITTING = {
    "shuffled and windowed again": lambda values: to_global(values | beam.Reshuffle()),
    "windowed again": to_global,
    "one of two inputs": lambda values: (
        (to_global(values), values.pipeline | beam.Create(["a"])) | beam.Flatten()
    ),
    "grouped": lambda values: values | beam.GroupBy(len) | beam.FlatMapTuple(lambda _, each: each),
    "window read": lambda values: values | beam.Map(lambda value, _=beam.DoFn.WindowParam: value),
    "state": lambda values: values | beam.WithKeys(0) | beam.ParDo(Counting()),
    "windowed side input": lambda values: with_side_input(values, values),
}
HARMLESS = {
    "no step": lambda values: values,
    "mapped": lambda values: values | beam.Map(lambda value, _=beam.DoFn.TimestampParam: value),
    "flattened": lambda values: (values, values | beam.Filter(str.isdigit)) | beam.Flatten(),
    "global side input": lambda values: with_side_input(values, values.pipeline | beam.Create([0])),
}
SPENDS = "spends epsilon that many times"


@pytest.mark.slow
@pytest.mark.parametrize("steps", SPLITTING | HARMLESS)
def test_the_graph_warns_of_just_the_steps_that_make_a_report_for_each_window(
    job, in_process_only, caplog, steps
):
    values = (SPLITTING | HARMLESS)[steps](job.timed([(0, "tea")] * 40, SlidingWindows(15, 10)))
    reports = job.collect(values | Randomize(WIDE_PLAN))
    assert caplog.text.count(SPENDS) == (steps in SPLITTING)
    job.run()
    # Each record is in two windows. Of 80 fresh reports, 40 repeat far less than once in 10^9.
    assert (len(set(reports.values)) > 40) == (steps in SPLITTING)


@pytest.mark.slow
@pytest.mark.parametrize(
    "transform",
    [FindHeavyHitters(PLAN), Randomize(PLAN, user_id=len), Randomize.PerKey(PLAN, key=len)],
)
@pytest.mark.parametrize(("size", "warnings"), [(30, 1), (10, 0)])
def test_every_randomising_transform_warns_once_if_windows_overlap(
    job, caplog, transform, size, warnings
):
    values = job.timed([(0, "tea")], SlidingWindows(size, 10))
    values | "Spread" >> beam.WindowInto(GlobalWindows()) | transform
    assert caplog.text.count('After the step "Spread", records come once for each') == warnings


def test_workers_warn_of_a_split_too_since_a_runner_can_make_one(job, in_process_only, caplog):
    values = job.timed([(0, "tea"), (1, "tea")], SlidingWindows(25, 10))
    SPLITTING["window read"](values) | SketchValues(PLAN)
    caplog.clear()
    job.run()
    assert caplog.text.count(SPENDS) == 1


@pytest.mark.parametrize("transform", [Randomize, SketchValues])
def test_distinct_timestamps_are_randomised_in_bounded_blocks(
    job, small_buffers, block_sizes, transform
):
    job.timed([(n, "tea") for n in range(250)], SlidingWindows(200, 100)) | transform(PLAN)
    job.run()
    assert block_sizes == [100, 100, 50]


def test_long_values_are_not_held_and_do_not_show_in_the_size_of_a_block(
    job, small_buffers, block_sizes
):
    blocks = job.collect(job.create(["x" * 2000] * 250) | RandomizeCells(PLAN))
    job.run()
    assert max(block_sizes) == 10
    assert [len(cells) for cells in blocks.values] == [100, 100, 50]


def test_long_values_do_not_show_in_how_groups_are_dealt(job, small_buffers, block_sizes):
    job.create(["x" * 2000] * 250) | RandomizeCells(make_plan(partitioning="permutation"))
    job.run()
    assert block_sizes == [100, 100, 50]


def _seed_everything(_):
    random.seed(0)
    np.random.seed(0)
    return pa.array(["tea"] * 50)


def test_noise_is_fresh_in_every_run_bundle_and_copy_whatever_is_seeded(new_job):
    randomize = RandomizeCells(PLAN)
    blocks = []
    for _ in range(2):
        job = new_job("--direct_runner_bundle_repeat", "1")
        values = job.create([1, 2]) | beam.Map(_seed_everything)
        copies = [randomize, pickle.loads(pickle.dumps(randomize))]
        outputs = [job.collect(values | copy) for copy in copies]
        job.run()
        blocks += [cells.tobytes() for output in outputs for cells in output.values]
    assert len(set(blocks)) == len(blocks) >= 8


@pytest.mark.slow
def test_several_processes_draw_their_own_noise_and_agree_on_the_sum(new_job, in_process_only):
    job = new_job("--direct_num_workers", "2", "--direct_running_mode", "multi_processing")
    parts = job.create([(n, None) for n in range(8)]) | beam.GroupByKey()
    values = parts | beam.FlatMap(lambda _: spread({"tea": 225, "café": 150}))
    reports = values | Randomize(WIDE_PLAN)
    made = job.collect(reports | beam.Map(lambda report: (os.getpid(), report)))
    sketches = job.collect(reports | BuildSketch(WIDE_PLAN))
    hitters = job.collect(values | FindHeavyHitters(PLAN) | beam.Reshuffle())
    job.run()
    one, other = by_key(made.values).values()
    # Equal streams of noise would share all; chance shares about 40, mostly true symbols.
    assert len(set(one) & set(other)) < 500
    assert sketches.values == [sketch_of(WIDE_PLAN, one + other)]
    assert_found(hitters.values, COUNTS)
    assert {type(hitter) for hitter in hitters.values} == {HeavyHitter}


@pytest.mark.slow
@pytest.mark.parametrize("user_id", [None, "user"])
def test_no_raw_value_or_id_crosses_a_shuffle(job, in_process_only, monkeypatch, user_id):
    shuffled, append = [], GroupingBuffer.append
    monkeypatch.setattr(
        GroupingBuffer, "append", lambda self, data: shuffled.append(data) or append(self, data)
    )
    records = job.create(
        [{"drink": "espresso", "user": f"someone{n}", "in": "Aotearoa"} for n in range(1500)]
    )
    find = FindHeavyHitters.PerKey(PLAN, key="in", value="drink", user_id=user_id)
    hitters = job.collect(records | find)
    job.run()
    assert [hitter.value for _, hitter in hitters.values] == ["espresso"]
    crossed = b"".join(shuffled)
    assert b"Aotearoa" in crossed
    assert b"espresso" not in crossed
    assert b"someone" not in crossed
