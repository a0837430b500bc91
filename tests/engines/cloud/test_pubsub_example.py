"""The streaming example on Beam's in-process runner, against the fake server of Google's client."""

import base64
import contextlib
import json
import os
import subprocess
import sys

from google.api_core.exceptions import DeadlineExceeded
from google.cloud import pubsub_v1

from tests.beam.samples import PLAN, make_reports
from tests.engines.servers import free_ports, server, wait_until

TOPIC, SUBSCRIPTION = "projects/example/topics/{}", "projects/example/subscriptions/{}"


def test_early_panes_and_bad_reports_are_published(tmp_path, monkeypatch):
    (port,) = free_ports(1)
    monkeypatch.setenv("PUBSUB_EMULATOR_HOST", f"127.0.0.1:{port}")
    PLAN.save(tmp_path / "plan.json")
    command = [sys.executable, "-m", "ldp_pipelines.examples.pubsub_stream", "--plan=plan.json"]
    command += [f"--subscription={SUBSCRIPTION.format('reports')}", "--update_seconds=1"]
    command += [f"--results={TOPIC.format('results')}", f"--bad_reports={TOPIC.format('bad')}"]
    command += ["--min_reports=50", "--runner=BundleBasedDirectRunner"]
    received, log = {"results": [], "bad": []}, tmp_path / "job.log"

    def pull(name):
        with contextlib.suppress(DeadlineExceeded):
            request = {"subscription": SUBSCRIPTION.format(name), "max_messages": 100}
            pulled = subscriber.pull(request, timeout=1, retry=None).received_messages
            received[name] += [each.message for each in pulled]
        return received[name]

    with contextlib.ExitStack() as stack:
        stack.enter_context(
            server([os.environ["LDP_TEST_PUBSUB"], f"127.0.0.1:{port}"], port, tmp_path)
        )
        publisher, subscriber = pubsub_v1.PublisherClient(), pubsub_v1.SubscriberClient()
        for name in ("reports", *received):
            topic = publisher.create_topic(name=TOPIC.format(name)).name
            settings = {
                "name": SUBSCRIPTION.format(name),
                "topic": topic,
                "ack_deadline_seconds": 600,
            }
            subscriber.create_subscription(settings)
        output = stack.enter_context(log.open("w"))
        job = stack.enter_context(subprocess.Popen(command, cwd=tmp_path, stderr=output))
        stack.callback(job.kill)

        # Enough that one hour has a result even if the next begins among them.
        reports = make_reports(PLAN, ["tea"] * 300)
        for body in [b"junk", *reports[:150], *map(base64.b64encode, reports[150:])]:
            publisher.publish(TOPIC.format("reports"), body, country="nz")
        wait_until(lambda: pull("results") and pull("bad"), job, log)

    result = json.loads(received["results"][0].data)
    assert (result["country"], result["value"]) == ("nz", "tea")
    assert result["hour"].endswith(":00:00Z")
    assert [(each.data, each.attributes["reason"]) for each in received["bad"]] == [
        (b"junk", "wrong_length")
    ]
