"""A real broker, read by the direct runner."""

import base64
import math
import time

import pytest
from confluent_kafka import Producer, TopicPartition

from ldp_pipelines.streaming.sources.base import Mark
from ldp_pipelines.streaming.sources.kafka import KafkaTopic
from ldp_transforms import Plan
from ldp_transforms.protocol.errors import BadInputError
from tests.engines import servers
from tests.engines.topics import Topic
from tests.pipelines.streaming.streams import (
    HOUR,
    PATIENCE_SECONDS,
    PLAN,
    THEN,
    Stream,
    reports_of,
    results_in,
    sketch_of,
    windows_in,
)


@pytest.fixture
def topic(kafka_address):
    return Topic(kafka_address)


def source_of(topic, name=None, config=None):
    address = topic.config["bootstrap.servers"]
    return KafkaTopic(address, name or topic.name, config or {}, PLAN, False, HOUR)


def cell_count(poll):
    return sum(len(cells) for _, cells in poll.blocks)


def test_counts_binary_and_base64_reports_and_goes_on_after_a_stop(topic, tmp_path):
    binary, text, later = (reports_of("apple", 1000, seed) for seed in range(3))
    foreign = reports_of("apple", 1, 0, Plan.create(epsilon=1, expected_users=1000))
    topic.send(binary, THEN)
    topic.send([base64.b64encode(report) for report in text], THEN + HOUR)
    topic.send([b"a secret", None, *foreign], THEN)
    with Stream(tmp_path, topic.url) as stream:
        stream.wait_until(lambda: stream.report_count == 2000)
        stream.press_ctrl_c()
        stream.finish()
    for reason in ("1 wrong_length", "1 wrong_type", "1 wrong_plan"):
        assert reason in stream.said
    assert "secret" not in stream.said

    topic.send(later, THEN)
    with Stream(tmp_path, topic.url, "--once") as stream:
        stream.finish()
    expected = {THEN: sketch_of(binary, later), THEN + HOUR: sketch_of(text)}
    assert windows_in(stream.output) == expected


def test_randomises_raw_values(topic, tmp_path):
    topic.send(["größe".encode()] * 5000 + [b"\xff", None], THEN)
    with Stream(tmp_path, topic.url, "--raw", "--once") as stream:
        stream.finish()
    assert stream.report_count == 5002
    # The count is over 50 standard deviations above the noise.
    assert results_in(stream.output)[THEN][0]["value"] == "größe"


def test_reads_past_transactions_and_leaves_out_aborted_ones(topic):
    producer = Producer(topic.config | {"transactional.id": topic.name})
    producer.init_transactions()
    for count, end in ((10, producer.commit_transaction), (100, producer.abort_transaction)):
        producer.begin_transaction()
        topic.send(reports_of("apple", count, 0), THEN, producer)
        end()
    source, marks, counted = source_of(topic), {}, 0
    deadline = time.monotonic() + PATIENCE_SECONDS
    # Five reports, fifty aborted ones and two markers; the broker writes markers a little later.
    while marks != {"0": Mark(True, 57)}:
        poll = source.poll(0, marks, -math.inf)
        marks |= poll.marks
        counted += cell_count(poll)
        assert time.monotonic() < deadline
    assert counted == 5


def test_says_what_was_too_late_or_deleted(topic):
    for seconds in (THEN, THEN - HOUR, THEN):
        topic.send(reports_of("apple", 20, 0), seconds)
    (deleted,) = topic.admin.delete_records([TopicPartition(topic.name, 0, 7)]).values()
    deleted.result(PATIENCE_SECONDS)
    poll = source_of(topic).poll(0, {"0": Mark(True, 3)}, earliest=THEN)
    assert (cell_count(poll), poll.marks) == (13, {"0": Mark(True, 30)})
    assert "Kafka deleted 4 unread messages" in poll.notes[0]
    assert "10 too_late" in poll.notes[1]


def test_refuses_what_it_cannot_read(topic):
    with pytest.raises(BadInputError, match=r"Kafka topic absent .*Unknown topic"):
        source_of(topic, "absent").check({})
    with pytest.raises(BadInputError, match=r"No such configuration property.*sasl\.typo"):
        source_of(topic, config={"sasl.typo": "x"}).check({})
    with pytest.raises(BadInputError, match="is shorter than"):
        source_of(topic).check({"0": Mark(True, 1)})


def test_a_topic_that_was_made_again_is_noticed_by_its_id(topic, tmp_path):
    topic.send(first := reports_of("apple", 30, 0), THEN)
    with Stream(tmp_path, topic.url) as stream:
        stream.wait_until(lambda: "30 reports" in stream.said)
        topic.make_again()
        assert stream.process.wait(PATIENCE_SECONDS) == 2
    topic.send(reports_of("apple", 80, 1), THEN)
    with Stream(tmp_path, topic.url, "--once") as stream:
        assert stream.process.wait(PATIENCE_SECONDS) == 2
    assert "was deleted and made again" in stream.said
    assert windows_in(stream.output) == {THEN: sketch_of(first)}


def test_marks_of_the_first_release_gain_the_topics_id(topic):
    topic.send(reports_of("apple", 30, 0), THEN)
    source, marks = source_of(topic), {"0": Mark(True, 15)}
    pinned = source.check(marks)
    assert pinned == marks | {f"id {source.topic_id}": Mark(True, 0)} == source.check(pinned)
    topic.make_again()
    topic.send(reports_of("apple", 80, 1), THEN)
    with pytest.raises(BadInputError, match="made again"):
        source.poll(0, marks, -math.inf)


@pytest.fixture
def log_in(topic, kafka_broker, tmp_path):
    """Runs `stream --once` over SASL and TLS, as a user who may do these things to the topic."""

    def run(operations, **changes):
        topic.allow(servers.KAFKA_USER, operations)
        lines = (f"{name}={value}\n" for name, value in (kafka_broker.login | changes).items())
        (tmp_path / "client.conf").write_text("".join(lines))
        url = f"kafka://{kafka_broker.secure_address}/{topic.name}"
        with Stream(tmp_path, url, "--once", "--kafka-config=client.conf") as stream:
            stream.process.wait(PATIENCE_SECONDS)
        return stream

    topic.send(reports_of("apple", 100, 0), THEN)
    return run


def test_reads_over_sasl_and_tls_with_no_right_to_any_group(log_in):
    stream = log_in(["READ"])
    assert (stream.process.returncode, stream.report_count) == (0, 100), stream.said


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
def test_a_refusal_ends_the_stream_and_is_named(log_in, operations, changes, cause):
    stream = log_in(operations, **changes)
    (line,) = stream.said.splitlines()
    assert (stream.process.returncode, cause in line) == (2, True), line
