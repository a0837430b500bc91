"""Finds the most common values in raw values, reports or sketches.

Raw values need --epsilon or --plan, and get their noise in the job. Logs of
base64 reports need --plan. Stored reports and sketches carry their plan.
For reports, --plan can be a folder: each plan in it gets results of its own.
"""

import argparse

from ..flags.inputs import add_input_arguments, add_result_arguments, job_settings, result_settings
from ..flags.planning import add_plan_arguments
from ..flags.readers import add_list_arguments, list_settings

EXAMPLES = """
ldp-transforms find words.txt --epsilon 4
ldp-transforms find 'visits/*.csv.gz' --column url --user-column user --epsilon 2
ldp-transforms find visits/ --column url --key-column country --epsilon 4 \\
    --time-column time --window 1d --output trends.html
ldp-transforms find 'reports/*.log' --plan plan.json --format jsonl > monday.jsonl
ldp-transforms find this-week/ --hints last-week/ --output trends.html
ldp-transforms find logs/ --plan plans/ --key-column country
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_list_arguments(parser, "hints")
    add_result_arguments(parser)
    add_plan_arguments(parser, "sizes the sketch (default: the input's size, rounded)")
    add_input_arguments(parser, "raw values, reports or sketches")


def run(args: argparse.Namespace) -> None:
    settings = job_settings(args)

    from ...jobs.batch.finding import find

    find(settings, list_settings(args, "hints"), result_settings(args))
