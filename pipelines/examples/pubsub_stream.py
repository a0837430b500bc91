"""A streaming job that publishes each country's top ten of the hour, and updates it meanwhile.

    python -m ldp_pipelines.examples.pubsub_stream --plan plan.json \\
        --subscription projects/PROJECT/subscriptions/reports \\
        --results projects/PROJECT/topics/results --bad_reports projects/PROJECT/topics/bad

A message's body is a device's report, as bytes or base64, and its attribute `country` is the key.
It needs apache-beam[gcp]. Other flags, such as --runner, go to Beam.
"""

import argparse
import json
from collections.abc import Sequence
from typing import Any

import apache_beam as beam
from apache_beam.io.gcp.pubsub import PubsubMessage
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms import trigger

from ldp_transforms import BuildSketch, ExtractHeavyHitters, Plan

HOUR = 3600


def result_message(
    pair: Any, window: Any = beam.DoFn.WindowParam, pane: Any = beam.DoFn.PaneInfoParam
) -> bytes:
    """Panes accumulate, so of a country and hour a reader keeps only the highest `pane`."""
    country, hitter = pair
    result = {"country": country, "hour": window.start.to_rfc3339(), "pane": pane.index}
    return json.dumps(result | hitter._asdict()).encode()


def bad_message(pair: Any) -> Any:
    """A bad report may be a raw value that went astray, so guard this topic like raw data."""
    _, bad = pair
    return PubsubMessage(bad.report, {"reason": bad.reason})


def run(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--plan", required=True, help="the file of the devices' plan")
    parser.add_argument("--subscription", required=True, help="where the reports come from")
    parser.add_argument("--results", required=True, help="the topic for results")
    parser.add_argument("--bad_reports", required=True, help="the topic for unusable reports")
    parser.add_argument("--update_seconds", type=int, default=60, help="the time between panes")
    parser.add_argument("--min_reports", type=int, default=1000, help="withholds smaller panes")
    args, beam_flags = parser.parse_known_args(argv)

    hours = beam.WindowInto(
        beam.window.FixedWindows(HOUR),
        trigger=trigger.AfterWatermark(
            early=trigger.AfterProcessingTime(args.update_seconds),
            late=trigger.AfterProcessingTime(args.update_seconds),
        ),
        accumulation_mode=trigger.AccumulationMode.ACCUMULATING,
        allowed_lateness=HOUR,
    )
    build = BuildSketch.PerKey(Plan.load(args.plan), key="attributes.country", report="data")

    with beam.Pipeline(options=PipelineOptions(beam_flags, streaming=True)) as pipeline:
        sketches, bad = (
            pipeline
            | beam.io.ReadFromPubSub(subscription=args.subscription, with_attributes=True)
            | hours
            | build.with_bad_reports()
        )
        _ = (
            sketches
            | ExtractHeavyHitters.PerKey(top_k=10, min_reports=args.min_reports)
            | beam.Map(result_message)
            | "WriteResults" >> beam.io.WriteToPubSub(args.results)
        )
        _ = (
            bad
            | beam.Map(bad_message)
            | "WriteBad" >> beam.io.WriteToPubSub(args.bad_reports, with_attributes=True)
        )


if __name__ == "__main__":
    run()
