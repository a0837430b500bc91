"""Follows a directory, Kafka or Pub/Sub, and writes each window's result.

SOURCE is a directory, kafka://HOST:PORT/TOPIC or pubsub://PROJECT/SUBSCRIPTION.
Each key and window gets a sketch and a result in --output, kept up to date.
Ctrl-C writes what has arrived and stops; the same command then goes on from there.
"""

import argparse
import contextlib
import os
from collections.abc import Iterator
from typing import Any

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError

from ...jobs.plans import load_plan
from ...jobs.running import beam_options
from ...output.console import say
from ...output.destination import check_folder
from ...output.rendering import FORMATS
from ...runners.suppress_output import hushed
from ..flags.grouping import add_key_arguments
from ..flags.lists import add_skip_arguments, list_settings
from ..flags.planning import add_plan_file_argument
from ..flags.readers import add_one_of_argument, add_read_arguments
from ..flags.running import add_runner_arguments, runner_settings
from ..parser import duration, path, positive_number, whole_number

EXAMPLES = """
ldp-transforms stream incoming --plan plan.json --window 1h --output windows
ldp-transforms stream incoming --plan plan.json --window 1d --output windows --once
ldp-transforms stream incoming --plan plan.json --window 1h --output windows \\
    --column report --key-column country --time-column time --min-reports 1000
ldp-transforms stream kafka://localhost:9092/reports --plan plan.json --window 10m \\
    --output windows --runner-config flink
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", type=path, help="what to follow")
    add_plan_file_argument(parser, required=True)
    parser.add_argument("--once", action="store_true", help="count what is there now, and stop")

    add = parser.add_argument_group("windows (times such as 30s, 10m, 1h or 7d)").add_argument
    add("--window", metavar="TIME", type=duration, required=True, help="the length of a window")
    add(
        "--update-every",
        metavar="TIME",
        type=duration,
        default="10s",
        help="how often a growing window is written (default: %(default)s)",
    )
    add(
        "--allowed-lateness",
        metavar="TIME",
        type=duration,
        default="1d",
        help="how long a window takes late data (default: %(default)s; direct has no limit)",
    )

    add = parser.add_argument_group("the results").add_argument
    add("--output", metavar="DIR", type=path, required=True, help="a folder for this stream alone")
    add("--format", choices=FORMATS, default="jsonl", help="default: %(default)s")
    add("--top-k", metavar="K", type=positive_number, help="show at most this many values")
    add(
        "--min-count", metavar="N", type=whole_number, default=0, help="leave out smaller estimates"
    )

    group = parser.add_argument_group("what arrives (files are detected; messages are reports)")
    add = group.add_mutually_exclusive_group().add_argument
    add("--raw", dest="holds", action="store_const", const="raw", help="raw values")
    add("--reports", dest="holds", action="store_const", const="reports", help="reports")
    group.add_argument(
        "--kafka-config", metavar="FILE", type=path, help="client settings, as name=value lines"
    )
    add_one_of_argument(parser)
    add_skip_arguments(parser)
    add_key_arguments(parser)
    parser.set_defaults(min_reports=None)
    add_read_arguments(parser)
    add_runner_arguments(parser)


def run(args: argparse.Namespace) -> None:
    plan = load_plan(args.plan)
    if plan.partitioning == "permutation":
        raise BadInputError("a stream needs a plan with --partitioning independent")
    options = beam_options(runner_settings(args))

    from ...runners.configs import runner_name

    if runner_name(options) == "SparkRunner":
        raise BadInputError("Spark runs only batch jobs here; stream on direct, flink or dataflow")
    # Starting a stream takes its folder over from any job that is running.
    for name in ("dry_run", "template_location"):
        if options.get_all_options()[name]:
            raise BadInputError(f"--{name} cannot apply to a stream")
    for name in ("update", "create_from_snapshot", "savepoint_path"):
        if options.get_all_options(retain_unknown_options=True).get(name):
            raise BadInputError(
                f"--{name} would carry the open windows into a job that counts them again; "
                "stop or drain the stream, and start it without"
            )

    from ...jobs.inputs.value_lists import ValueList
    from ...streaming.settings import Job
    from ...streaming.state.folder import Folder
    from ...streaming.state.ledger import Ledger
    from ...streaming.state.skip_list import SkipList
    from ...streaming.state.withholding import apply_min_reports, chosen_min_reports
    from ...streaming.supervisor import supervise
    from ..flags.stream_source import Subscription, open_source, worker_path

    folder = Folder(worker_path(args.output, options))
    skip = ValueList.inspect(list_settings(args, "skip")).values({"": plan})[""]
    skip_list, skip_text = SkipList.of(folder, skip)
    source = open_source(args, plan, skip_list, options)
    check_folder(folder.state("ledger.json"), may_create=True, shown=args.output)
    job = Job(
        plan,
        folder,
        args.window,
        args.update_every,
        args.allowed_lateness,
        may_be_raw=source.may_be_raw,
        format=args.format,
        top_k=args.top_k,
        min_count=args.min_count,
        key_names=tuple(args.key_columns),
        min_reports=chosen_min_reports(folder, args.min_reports),
        is_votes=bool(args.one_of),
        skip_list=skip_list,
    )
    wanted = Ledger(
        plan.fingerprint,
        args.window,
        source.identity,
        key_columns=args.key_columns,
        time_column=args.time_column,
        min_reports=job.min_reports,
    )
    if not isinstance(source, Subscription):
        source.check({})
    with _alone_in(folder.path, folder.state("lock")):
        marks = folder.open(wanted)
        take_over = not isinstance(source, Subscription)
        skip_list.store(folder, skip_text, take_over=take_over)
        say(*apply_min_reports(job, take_over=take_over))
        if isinstance(source, Subscription):
            _submit(source.name, job, options, args.verbose)
            return
        if (checked := source.check(marks)) != marks:
            folder.amend(marks=(marks := checked))
        if args.once:
            folder.ask_to_stop()
        else:
            say(f"Following {source.identity}. Ctrl-C stops.")
        supervise(source, job, options, say, verbose=args.verbose)
        ledger = folder.ledger()
    if ledger.marks == marks:
        say("Stopped. Nothing new had arrived.")
    elif args.once and not ledger.retired:
        raise BadInputError("nothing that had arrived could be counted, so no window was written")
    else:
        say(f"Stopped. The windows are in {args.output}.")


def _submit(subscription: str, job: Any, options: Any, verbose: bool) -> None:
    from ...jobs.run_pipeline import explained
    from ...streaming.run import submit_pubsub

    try:
        with hushed(verbose):
            result = submit_pubsub(subscription, job, options)
    except Exception as error:
        raise explained(error) from None
    if getattr(result, "has_job", False):
        region = options.get_all_options()["region"]
        say(
            "The job runs on Dataflow. To write the open windows and stop it:",
            f"  gcloud dataflow jobs drain {result.job_id()} --region {region}",
        )


@contextlib.contextmanager
def _alone_in(folder: str, lock_file: str) -> Iterator[None]:
    """On other file systems the later command takes the folder over from the earlier."""
    if not filesystem.is_local(folder):
        yield
        return
    import fcntl

    os.makedirs(os.path.dirname(lock_file), exist_ok=True)
    with open(lock_file, "w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BadInputError(f"another stream is writing to --output {folder}") from None
        yield
