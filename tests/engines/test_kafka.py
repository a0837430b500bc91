"""A real broker, read by the direct runner."""

import base64
import time
from dataclasses import replace

import pytest
from confluent_kafka import Producer, TopicPartition

from ldp_pipelines.cli import main
from ldp_pipelines.jobs.grouping import Part
from ldp_pipelines.readers.options import ReadOptions
from ldp_pipelines.streaming.sources import kafka
from ldp_pipelines.streaming.sources.kafka import KafkaTopic
from ldp_pipelines.streaming.sources.sketching import Sketcher
from ldp_pipelines.streaming.state.ledger import Offset
from ldp_transforms.protocol.errors import BadInputError
from tests.engines import servers
from tests.engines.topics import Topic
from tests.pipelines.streaming.streams import (
    FIRST_HOUR,
    HOUR,
    OF_EVENTS,
    OTHER_PLAN,
    PATIENCE_SECONDS,
    PLAN,
    THEN,
    Stream,
    batch_sketches,
    events_of,
    health_in,
    job_of,
    reports_of,
    save_plans,
    sketch_of,
    sketches_in,
    windows_in,
)


@pytest.fixture
def topic(kafka_address):
    return Topic(kafka_address)


@pytest.fixture
def sketcher(tmp_path):
    return Sketcher(job_of(tmp_path / "windows"))


def source_of(topic, name=None, config=None):
    return KafkaTopic(topic.config["bootstrap.servers"], name or topic.name, config or {})


def read_all(topic, sketcher):
    source = source_of(topic)
    for shard in source.shards({}):
        offsets = {}
        while (poll := source.poll(shard, offsets, sketcher)).backlog:
            offsets |= poll.offsets
    return sketcher.sketches


def report_count(sketcher):
    return sum(sketch.report_count for sketch in sketcher.sketches.values())


def test_json_events_give_the_batch_sketches_over_a_new_plan_and_a_stop(topic, tmp_path):
    def send(seed):
        for plan in (PLAN, OTHER_PLAN):
            # In Tokyo, the last second of a week and the first of the next.
            for country, when in (("fr", "2020-01-05T14:59:59Z"), ("de", THEN + 111 * HOUR)):
                topic.send(events_of(country, when, reports_of("apple", 500, seed, plan)), THEN)

    def counted():
        return sum(sketch.report_count for sketch in sketches_in(stream.output).values())

    send(0)
    topic.send([b"a secret", b"\0\0\0\0\x07a secret", b'{"report": "a sec'], THEN)
    topic.send(events_of("fr", 12, reports_of("apple", 2, 0)), THEN)
    save_plans(plans := tmp_path / "plans", old=PLAN)
    options = [*OF_EVENTS, f"--plan={plans}", "--window=1w", "--time-zone=+09:00"]
    with Stream(tmp_path, topic.url, *options) as stream:
        stream.wait_until(lambda: counted() == 1000)
        (plans / "new.json").write_text("{")
        stream.wait_until(lambda: "Going on with the earlier plans" in stream.said)
        save_plans(plans, new=OTHER_PLAN)
        send(1)
        stream.wait_until(lambda: counted() == 4000)
        stream.press_ctrl_c()
        stream.finish()
    assert ("confluent_framing" in stream.said, "a sec" in stream.said) == (True, False)
    health = health_in(stream.output)
    for reason, count in {"not_json": 2, "confluent_framing": 1, "bad_time": 2}.items():
        assert health[f'records_set_aside_total{{reason="{reason}"}}'] == count

    send(2)
    assert main(["stream", topic.url, *options, f"--output={stream.output}", "--once"]) == 0
    assert sketches_in(stream.output) == batch_sketches(tmp_path, topic.bodies, *options)
    assert counted() == 6000
    assert "plan=new/geo.country=de/20200105T150000Z-20200112T150000Z.avro" in sketches_in(
        stream.output
    )


def test_counts_binary_and_base64_reports_by_their_timestamps(topic, sketcher):
    binary, text = (reports_of("apple", 1000, seed) for seed in range(2))
    topic.send(binary, THEN)
    topic.send([base64.b64encode(report) for report in text], THEN + HOUR)
    topic.send([b"a secret", None, *reports_of("apple", 1, 0, OTHER_PLAN)], THEN)
    second_hour = Part((), (THEN + HOUR, THEN + 2 * HOUR))
    assert read_all(topic, sketcher) == {
        FIRST_HOUR: sketch_of(binary),
        second_hour: sketch_of(text),
    }
    for reason in ("1 wrong_length", "1 wrong_type", "1 wrong_plan"):
        assert reason in " ".join(sketcher.health.notes)


def test_randomises_raw_values_under_the_key_in_a_header(topic, tmp_path):
    headers = [("country", None), ("trace", b"\xff"), ("country", b"fr")]
    topic.send(["größe".encode()] * 5000 + [b"\xff", None], THEN, headers=headers)
    job = job_of(tmp_path, holds="raw", reading=ReadOptions(key_columns=("country",)))
    sketch = read_all(topic, Sketcher(job))[Part(("fr",), FIRST_HOUR.window)]
    # The count is over 50 standard deviations above the noise.
    assert (sketch.report_count, sketch.heavy_hitters()[0].value) == (5002, "größe")


def test_a_poll_that_is_cut_short_says_what_is_left(topic, sketcher, monkeypatch):
    monkeypatch.setattr(kafka, "_POLL_SECONDS", 0)
    monkeypatch.setattr(kafka, "_BLOCK_MESSAGES", 1)
    topic.send(reports_of("apple", 8, 0), THEN)
    assert source_of(topic).poll(0, {}, sketcher) == ({"0": Offset(True, 1)}, 3, THEN)


def test_reads_past_transactions_and_leaves_out_aborted_ones(topic, sketcher):
    producer = Producer(topic.config | {"transactional.id": topic.name})
    producer.init_transactions()
    for count, end in ((10, producer.commit_transaction), (100, producer.abort_transaction)):
        producer.begin_transaction()
        topic.send(reports_of("apple", count, 0), THEN, producer)
        end()
    source, offsets = source_of(topic), {}
    deadline = time.monotonic() + PATIENCE_SECONDS
    # Five reports, fifty aborted ones and two markers; the broker writes markers a little later.
    while offsets != {"0": Offset(True, 57)}:
        offsets |= source.poll(0, offsets, sketcher).offsets
        assert time.monotonic() < deadline
    assert report_count(sketcher) == 5

    # A replay stops where it is told to, though the client reads past the gap.
    topic.send(reports_of("apple", 10, 0), THEN)
    until = {"0": Offset(True, 59)}
    poll = source.poll(0, {}, again := Sketcher(replace(sketcher.job, until=until)))
    assert (poll.offsets, report_count(again)) == (until, 7)


def test_says_what_was_too_late_or_deleted(topic, tmp_path):
    for seconds in (THEN, THEN - HOUR, THEN):
        topic.send(reports_of("apple", 20, 0), seconds)
    (deleted,) = topic.admin.delete_records([TopicPartition(topic.name, 0, 7)]).values()
    deleted.result(PATIENCE_SECONDS)
    sketcher = Sketcher(job_of(tmp_path), closed_until=THEN)
    poll = source_of(topic).poll(0, {"0": Offset(True, 3)}, sketcher)
    assert (report_count(sketcher), poll.offsets) == (13, {"0": Offset(True, 30)})
    assert "Kafka deleted 4 unread messages" in sketcher.health.notes[0]
    assert "10 too_late" in sketcher.health.notes[1]


def test_refuses_what_it_cannot_read(topic):
    with pytest.raises(BadInputError, match=r"Kafka topic absent .*Unknown topic"):
        source_of(topic, "absent").check({})
    with pytest.raises(BadInputError, match=r"No such configuration property.*sasl\.typo"):
        source_of(topic, config={"sasl.typo": "x"}).check({})
    with pytest.raises(BadInputError, match="is shorter than"):
        source_of(topic).check({"0": Offset(True, 1)})


def test_a_topic_that_was_made_again_is_noticed_by_its_id(topic, tmp_path, capsys):
    topic.send(first := reports_of("apple", 30, 0), THEN)
    with Stream(tmp_path, topic.url) as stream:
        stream.wait_until(lambda: "30 reports" in stream.said)
        topic.make_again()
        assert stream.process.wait(PATIENCE_SECONDS) == 2
    topic.send(reports_of("apple", 80, 1), THEN)
    words = [f"--plan={tmp_path}/plan.json", f"--output={stream.output}", "--window=1h"]
    assert main(["stream", topic.url, *words, "--once"]) == 2
    assert "was deleted and made again" in capsys.readouterr().err
    assert windows_in(stream.output) == {THEN: sketch_of(first)}


def test_offsets_of_the_first_release_gain_the_topics_id(topic, sketcher):
    topic.send(reports_of("apple", 30, 0), THEN)
    source, offsets = source_of(topic), {"0": Offset(True, 15)}
    pinned = source.check(offsets)
    assert pinned == offsets | {f"id {source.topic_id}": Offset(True, 0)} == source.check(pinned)
    topic.make_again()
    topic.send(reports_of("apple", 80, 1), THEN)
    with pytest.raises(BadInputError, match="made again"):
        source.poll(0, offsets, sketcher)


@pytest.fixture
def log_in(topic, kafka_broker, tmp_path, monkeypatch):
    """Runs `stream --once` over SASL and TLS, as a user who may do these things to the topic."""

    def run(operations, **changes):
        topic.allow(servers.KAFKA_USER, operations)
        lines = (f"{name}={value}\n" for name, value in (kafka_broker.login | changes).items())
        (tmp_path / "client.conf").write_text("".join(lines))
        url = f"kafka://{kafka_broker.secure_address}/{topic.name}"
        words = ["--plan=plan.json", "--output=windows", "--window=1h", "--once"]
        return main(["stream", url, *words, "--kafka-config=client.conf"])

    monkeypatch.chdir(tmp_path)
    PLAN.save("plan.json")
    topic.send(reports_of("apple", 100, 0), THEN)
    return run


def test_reads_over_sasl_and_tls_with_no_right_to_any_group(log_in, tmp_path):
    assert log_in(["READ"]) == 0
    assert windows_in(tmp_path / "windows")[THEN].report_count == 100


@pytest.mark.parametrize(
    ("operations", "changes", "cause"),
    [
        (["READ"], {"sasl.password": "wrong"}, "Invalid username or password"),
        (["READ"], {"ssl.ca.location": "probe"}, "certificate verify failed"),
        ([], {}, "authorization failed"),
        (["DESCRIBE"], {}, "authorization failed"),
    ],
    ids=["password", "certificate", "no rights", "may only describe"],
)
def test_a_refusal_ends_the_stream_and_is_named(log_in, operations, changes, cause, capfd):
    status = log_in(operations, **changes)
    (line,) = capfd.readouterr().err.splitlines()
    assert (status, cause in line) == (2, True), line
