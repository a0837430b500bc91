"""Stores a sketch of each day's reports, and merges the stored days to search a month.

    python -m ldp_pipelines.examples.daily_sketches store --sketches sketches \\
        --day 2026-03-04 --input 'logs/2026-03-04/*.log' --plan plan.json
    python -m ldp_pipelines.examples.daily_sketches merge --sketches sketches \\
        --month 2026-03 --output out/march

A line of the input is a report in base64. Once a day is stored, its reports can be deleted.
Other flags, such as --runner, go to Beam.
"""

import argparse
import json
from collections.abc import Sequence
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from ldp_transforms import BuildSketch, ExtractHeavyHitters, Plan, ReadSketches, WriteSketches


def store(pipeline: Any, args: argparse.Namespace) -> None:
    """Running a day again replaces its sketch, so no report counts twice."""
    _ = (
        pipeline
        | beam.io.ReadFromText(args.input)
        | BuildSketch(Plan.load(args.plan))
        | WriteSketches(f"{args.sketches}/{args.day}.avro")
    )


def merge(pipeline: Any, args: argparse.Namespace) -> None:
    """The sum of the days is exactly the sketch of all their reports. Each carries the plan."""
    _ = (
        pipeline
        | ReadSketches(f"{args.sketches}/{args.month}-*.avro")
        | ExtractHeavyHitters()
        | beam.Map(lambda hitter: json.dumps(hitter._asdict()))
        | beam.io.WriteToText(args.output, ".jsonl")
    )


def run(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    commands = parser.add_subparsers(required=True, dest="command")
    storing = commands.add_parser("store", allow_abbrev=False)
    storing.add_argument("--day", required=True, help="such as 2026-03-04")
    storing.add_argument("--input", required=True, help="the files of that day's reports")
    storing.add_argument("--plan", required=True, help="the file of the devices' plan")
    merging = commands.add_parser("merge", allow_abbrev=False)
    merging.add_argument("--month", required=True, help="such as 2026-03")
    merging.add_argument("--output", required=True, help="the start of the output files' names")
    for command in (storing, merging):
        command.add_argument("--sketches", required=True, help="the folder of the days' sketches")
    args, beam_flags = parser.parse_known_args(argv)

    with beam.Pipeline(options=PipelineOptions(beam_flags)) as pipeline:
        (store if args.command == "store" else merge)(pipeline, args)


if __name__ == "__main__":
    run()
