"""Sketches by key, in folders."""

import datetime
import os
from typing import Any

import pytest
from apache_beam.transforms.window import FixedWindows

from ldp_transforms import ReadSketches, Sketch, WriteSketches
from tests.beam.samples import PLAN, distinct_reports, sketch_of


def of(count):
    return sketch_of(PLAN, distinct_reports(PLAN, count))


def sizes(outputs):
    return {key: sketch.report_count for key, sketch in outputs.values}


@pytest.mark.slow
def test_sketches_come_back_by_key(new_job, folder):
    keys = ["fr", "FR", "../x", "", None, "y" * 400]
    job = new_job()
    pairs = [(key, of(number + 1)) for number, key in enumerate(keys)] + [("fr", of(10))]
    names = job.collect(job.create(pairs, Any) | WriteSketches.PerKey(folder, key="country"))
    job.run()
    assert Sketch.load(f"{folder}/country=fr/sketch.avro").report_count == 11
    assert len(names) == len(keys)

    job = new_job()
    by_key = job.collect(job.source(ReadSketches.PerKey(folder)))
    job.run()
    assert sizes(by_key) == {key: number + 1 for number, key in enumerate(keys)} | {"fr": 11}


@pytest.mark.slow
def test_tuples_windows_and_a_least_number_of_reports(new_job, tmp_path):
    day, out = datetime.date(2026, 3, 1), tmp_path / "run=1" / "out"
    timed = [(0, (("fr", day), of(5))), (10, (("fr", day), of(7))), (0, (("de", day), of(6)))]
    job = new_job()
    write = WriteSketches.PerKey(out, key=["country", "day"], min_reports=6)
    job.timed([*timed, (10, (("fr", 2), of(8)))], FixedWindows(10)) | write
    job.run()
    assert os.listdir(out / "country=fr/day=2026-03-01") == [
        "19700101T000010Z-19700101T000020Z.avro"
    ]

    job = new_job()
    both = job.collect(job.source(ReadSketches.PerKey(f"{out}/*/*/*.avro")))
    countries = job.collect(job.source(ReadSketches.PerKey(out, key="country")))
    job.run()
    assert sizes(both) == {("fr", "2026-03-01"): 7, ("de", "2026-03-01"): 6, ("fr", "2"): 8}
    assert sizes(countries) == {"fr": 15, "de": 6}


def test_a_file_outside_key_folders_is_refused(tmp_path):
    of(1).save(tmp_path / "sketch.avro")
    with pytest.raises(ValueError, match="is in no folder such as key=a/"):
        ReadSketches.PerKey(tmp_path)


def test_a_keys_old_and_new_folders_add_up(new_job, tmp_path):
    for old in ("monday/key=1.0", "monday/key=nan", "monday/key=e%CC%81", "today/key=e%CC%81"):
        (tmp_path / old).mkdir(parents=True)
        of(100).save(tmp_path / old / "sketch.avro")
    job = new_job()
    pairs = [(1.0, of(1)), (1, of(2)), (float("nan"), of(4)), ("é", of(8)), ("e\u0301", of(16))]
    job.create(pairs, Any) | WriteSketches.PerKey(tmp_path / "today")
    job.run()

    job = new_job()
    by_key = job.collect(job.source(ReadSketches.PerKey(tmp_path)))
    job.run()
    # Today's earlier file was replaced, as one of the same spelling is.
    assert sizes(by_key) == {"1": 103, None: 104, "é": 124}
