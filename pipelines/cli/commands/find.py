"""Finds the most common values in raw values, reports or sketches.

Raw values need --epsilon or --plan, and get their noise in the job. Logs of
base64 reports need --plan. Stored reports and sketches carry their plan.
"""

import argparse

from ldp_transforms.protocol.errors import BadInputError

from ..flags.inputs import add_input_arguments, collect_sketches, inspect_arguments
from ..flags.lists import add_hints_arguments, inspect_list_option
from ..flags.outputs import add_result_arguments, check_result_output
from ..flags.planning import add_plan_arguments
from ..flags.running import search_cores
from ..progress_bar import progress_bar
from ..write_results import write_hitters

EXAMPLES = """
ldp-transforms find words.txt --epsilon 4
ldp-transforms find 'visits/*.csv.gz' --column url --user-column user --epsilon 2
ldp-transforms find visits/ --column url --key-column country --epsilon 4 \\
    --time-column time --window 1d --output trends.html
ldp-transforms find 'reports/*.log' --plan plan.json --format jsonl > monday.jsonl
ldp-transforms find 'sketches/*.avro' --hints last-week.jsonl --output trends.html
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_hints_arguments(parser)
    add_result_arguments(parser)
    add_plan_arguments(parser, "sizes the sketch (default: the input's size, rounded)")
    add_input_arguments(parser, "raw values, reports or sketches")


def run(args: argparse.Namespace) -> None:
    inputs = inspect_arguments(args)
    if not inputs.plan.discovery:
        raise BadInputError("a counting-only plan cannot find values; use `estimate --values FILE`")
    hint_list = inspect_list_option(args, "hints", has_other_text=inputs.has_text)
    check_result_output(args, [*inputs.all_paths, *hint_list.paths])
    hints = hint_list.read(inputs.plan)
    collected = collect_sketches(args, inputs)

    from ...jobs.batch.searching import search_parts

    with progress_bar("Searching"):
        found = search_parts(inputs.plan, collected.sketches, hints, search_cores(args))
    write_hitters(args, collected, found, searched=True)
