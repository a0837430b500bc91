"""From the bodies and headers of messages to sketches, without a broker."""

import base64
import json
import random
import time

import numpy as np
import pytest

from ldp_pipelines.jobs.grouping import Part
from ldp_pipelines.readers.blocks import read_blocks
from ldp_pipelines.readers.inspection import inspect_inputs
from ldp_pipelines.readers.options import ReadOptions
from ldp_pipelines.streaming.sources.messages import block_of
from ldp_pipelines.streaming.sources.sketching import Sketcher
from ldp_transforms import Plan
from tests.pipelines.streaming.streams import (
    FIRST_HOUR,
    HOUR,
    THEN,
    events_of,
    job_of,
    reports_of,
    sketch_of,
)

A, B = (reports_of("apple", 20, seed) for seed in range(2))
NESTED = ReadOptions(column="report", key_columns=("geo.country",), time_column="time")
FRAMED = b"\0\0\0\0\x07\x0ca secret"


def block(job, bodies, headers=None, seconds=THEN):
    headers = headers or [{}] * len(bodies)
    times = np.broadcast_to(seconds, len(bodies))
    return block_of(job, bodies, lambda row: headers[row].items(), lambda: times)


def read(job, *messages, **more):
    """The sketches, the metrics that are not 0 without their endings, and the notes."""
    (sketcher := Sketcher(job)).add("the topic", [block(job, *messages, **more)])
    series = sketcher.health.series.items()
    counts = {name.split('"')[-2] if '"' in name else name: n for name, n in series if n}
    return sketcher.sketches, counts, " ".join(sketcher.health.notes)


def raw_job(path, value_type, **reading):
    plan = Plan.create(4, 1000, value_type=value_type)
    return job_of(path, plan, holds="raw", reading=ReadOptions(**reading))


@pytest.mark.parametrize(
    ("value_type", "bodies", "values"),
    [
        ("str", ["größe".encode(), b"\xff", None, b"{}", b""], ["größe", None, None, "{}", ""]),
        ("bytes", [b"\xff", FRAMED], [b"\xff", FRAMED]),
        ("int", [b"-42\n", b"5.0", b"4_2", b"9" * 5000, b"\xff"], [-42, 5, None, None, None]),
    ],
)
def test_a_body_becomes_a_value_of_the_plans_type_or_no_value(tmp_path, value_type, bodies, values):
    made = block(raw_job(tmp_path, value_type), bodies)
    assert (made.table["value"].to_pylist(), made.broken) == (values, {})


@pytest.mark.parametrize("option", ["column", "one_of"])
@pytest.mark.parametrize("value_type", ["str", "int", "bytes"])
def test_fields_are_those_of_the_same_lines_in_a_file(tmp_path, value_type, option):
    values = [5.0, "7", None, True, "tea", [1, "2"], {"a": 1}, 2**70]
    events = [{"e": {"v": [v] if option == "one_of" else v}, "k": v, "t": THEN} for v in values]
    bodies = [json.dumps(event).encode() for event in events] + [b"{"]
    names = {option: "e.v", "key_columns": ("k",), "time_column": "t"}
    (path := tmp_path / "a.jsonl").write_bytes(b"\n".join([*bodies, b""]))
    (file,) = inspect_inputs([str(path)], ReadOptions(**names, skip_bad_records=True))
    (expected,) = read_blocks(file, value_type)
    job = raw_job(tmp_path / "out", value_type, **names)
    assert block(job, bodies).table.to_pylist() == expected.to_pylist()


def test_a_broken_message_costs_only_itself_and_is_counted_by_reason(tmp_path):
    junk = [b"a secret", None, FRAMED, b'["secret"]', b'{"a": "secret"}', b"[" * 100_000]
    junk += events_of("fr", THEN, [b"a secret"]) + events_of("x" * 2000, THEN, A[:1])
    for when in (12, "2090-01-01T00:00:00Z", "2020-01-01", "secret", None, {"a": 1}, 1e300):
        junk += events_of("fr", when, A[:1])
    bodies = events_of("fr", THEN, A) + junk + events_of(None, "2020-01-01T01:00:00Z", B)
    sketches, counts, notes = read(job_of(tmp_path, reading=NESTED), bodies)
    assert sketches == {
        Part(("fr",), FIRST_HOUR.window): sketch_of(A),
        Part((None,), (THEN + HOUR, THEN + 2 * HOUR)): sketch_of(B),
    }
    assert counts == {
        "records_read_total": 55,
        "reports_counted_total": 40,
        "not_json": 3,
        "confluent_framing": 1,
        "not_a_json_object": 1,
        "no_report": 1,
        "wrong_length": 1,
        "key_too_long": 1,
        "bad_time": 7,
    }
    assert ("Avro or Protobuf" in notes, "secret" in notes) == (True, False)


def test_bare_reports_may_be_binary_or_base64_and_go_by_the_brokers_clock(tmp_path):
    bodies = [
        *A,
        *map(base64.b64encode, B),
        FRAMED,
        FRAMED[:12],
        *events_of("fr", 0, A[:1]),
        *A[:2],
    ]
    seconds = [THEN] * 43 + [0, time.time() + 2 * 86400]
    sketches, counts, notes = read(job_of(tmp_path), bodies, seconds=seconds)
    assert sketches == {FIRST_HOUR: sketch_of(A, B)}
    assert (counts["confluent_framing"], counts["json_body"], counts["bad_time"]) == (2, 1, 2)
    assert "name its field with --column" in notes


@pytest.mark.parametrize("column", [None, "report"])
def test_headers_give_what_a_body_lacks(tmp_path, column):
    reading = ReadOptions(column=column, key_columns=("country",), time_column="time")
    headers = [{"Country": b"fr", "time": b"%d" % THEN, "other": None}] * 20
    headers += [{"country": b"\xff", "time": b"2020-01-01T00:10:00Z"}] * 20
    bodies = [*A, *B]
    if column:
        bodies[:20] = events_of(None, THEN, A)
        bodies[20:] = [b"\xff"] * 20
        headers[20:] = [headers[20] | {"report": base64.b64encode(each)} for each in B]
    sketches, counts, _ = read(job_of(tmp_path, reading=reading), bodies, headers)
    assert {part.key: each for part, each in sketches.items()} == {
        ("fr",): sketch_of(A),
        (None,): sketch_of(B),
    }
    assert counts == {"records_read_total": 40, "reports_counted_total": 40}


def test_every_raw_message_reports_and_no_metric_tells_its_values_apart(tmp_path):
    job, outcomes = raw_job(tmp_path, "int", column="v"), []
    for value in (b"7", b"null", b'"tea"', b"[]", b'"\xff"', b'"\\ud800"'):
        sketches, *said = read(job, [b'{"v": %s}' % value] * 200 + [b"{", FRAMED])
        assert sketches[FIRST_HOUR].report_count == 202
        outcomes.append(said)
    assert outcomes == outcomes[:1] * 6
    assert (outcomes[0][0]["not_json"], outcomes[0][0]["confluent_framing"]) == (1, 1)


def test_nor_does_one_tell_apart_the_values_in_a_header(tmp_path):
    job = raw_job(tmp_path, "int", column="v")
    outcomes = [read(job, [b""] * 200, [{"v": value}] * 200)[1:] for value in (b"7", b"\xff")]
    assert outcomes == [({"records_read_total": 200, "reports_counted_total": 200}, "")] * 2


def test_a_field_that_no_message_has_is_named(tmp_path):
    job = raw_job(tmp_path, "str", column="drinc", key_columns=("country",))
    assert (
        "Found no field or header 'drinc'"
        in read(job, [b'{"drink": "tea", "country": null}'] * 200)[2]
    )
    assert "country" not in read(job, [b'{"drink": "tea", "country": null}'] * 200)[2]


ODD = [None, True, -1, 1.5, 2**70, 1e308, "", " ", "\0", "\ud800", "é", "1e9", "NaN", [], [[]], {}]
ODD += [THEN, str(THEN), "2020-02-30", "2020-01-01T00:00:00", {"country": [1]}, {"Country": "x"}]


@pytest.mark.slow
@pytest.mark.parametrize("option", ["reports", "column", "one_of"])
def test_no_message_changes_what_its_neighbours_count_for(tmp_path, option):
    names = {"key_columns": ("geo.country",), "time_column": "time"}
    job, generator = job_of(tmp_path, reading=NESTED), random.Random(0)
    if option != "reports":
        job = raw_job(tmp_path / "raw", "str", **names, **{option: "report"})
    fields = ["report", "Report", "geo", "geo.country", "GEO", "time", "Time"]
    for _ in range(60):
        odd = [{name: generator.choice(ODD) for name in generator.sample(fields, 3)} for _ in "ab"]
        bodies = [json.dumps(event).encode() for event in odd] + events_of("fr", THEN, A)
        headers = [{generator.choice(fields): generator.randbytes(2)} for _ in odd] + [{}] * len(A)
        sketches, _, _ = read(job, bodies, headers)
        assert sketches[Part(("fr",), FIRST_HOUR.window)].report_count == len(A), odd
