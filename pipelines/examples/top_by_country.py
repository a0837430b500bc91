"""A batch job that sums each country's sales, and gains a private top ten of its drinks.

    python -m ldp_pipelines.examples.top_by_country --input 'orders/*.jsonl' --output out/report

A line of the input is an order, such as {"user": 7, "country": "nz", "drink": "tea", "cents": 450}.
Other flags, such as --runner, go to Beam.
"""

import argparse
import json
from collections.abc import Sequence

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from ldp_transforms import FindHeavyHitters, Plan


def run(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("--input", required=True, help="the files of orders")
    parser.add_argument("--output", required=True, help="the start of the output files' names")
    parser.add_argument("--epsilon", type=float, default=4, help="the privacy loss of a user")
    parser.add_argument("--users", type=int, default=1_000_000, help="those of a large country")
    args, beam_flags = parser.parse_known_args(argv)

    with beam.Pipeline(options=PipelineOptions(beam_flags)) as pipeline:
        orders = pipeline | beam.io.ReadFromText(args.input) | beam.Map(json.loads)

        # The job as it was.
        _ = (
            orders
            | beam.Map(lambda order: (order["country"], order["cents"]))
            | beam.CombinePerKey(sum)
            | beam.MapTuple(lambda country, cents: json.dumps({"country": country, "cents": cents}))
            | "WriteSales" >> beam.io.WriteToText(f"{args.output}-sales", ".jsonl")
        )

        # What it gains. With user_id, a user counts once in a country, however often they order.
        plan = Plan.create(epsilon=args.epsilon, expected_users=args.users, max_bytes=24)
        _ = (
            orders
            | FindHeavyHitters.PerKey(plan, key="country", value="drink", user_id="user", top_k=10)
            | beam.MapTuple(lambda country, top: json.dumps({"country": country, **top._asdict()}))
            | "WriteDrinks" >> beam.io.WriteToText(f"{args.output}-drinks", ".jsonl")
        )


if __name__ == "__main__":
    run()
