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
from apache_beam.runners.portability.fn_api_runner.execution import GroupingBuffer
from apache_beam.transforms.window import FixedWindows, SlidingWindows

from ldp_transforms import BuildSketch, FindHeavyHitters, HeavyHitter, Randomize
from ldp_transforms.beam.records import batching
from ldp_transforms.beam.transforms.randomize import RandomizeCells, SketchValues
from ldp_transforms.kernels.randomize import BlockRandomizer
from tests.beam.samples import (
    COUNTS,
    PLAN,
    WIDE_PLAN,
    assert_counted,
    assert_found,
    by_key,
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


@pytest.mark.parametrize("transform", [Randomize, SketchValues])
@pytest.mark.parametrize("is_split", [False, True])
def test_a_record_split_among_its_windows_is_warned_of(
    job, in_process_only, caplog, transform, is_split
):
    values = job.timed([(0, "tea"), (1, "tea")], SlidingWindows(25, 10))
    if is_split:
        values |= beam.Map(lambda value, _=beam.DoFn.WindowParam: value)
    values | transform(PLAN)
    job.run()
    assert caplog.text.count("spends epsilon that many times") == is_split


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
