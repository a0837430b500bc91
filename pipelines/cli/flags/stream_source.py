"""From the SOURCE of the command, and the options that go with it, to a source."""

import argparse
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ldp_transforms import Plan, filesystem
from ldp_transforms.keys_and_windows.key_folders import check_names
from ldp_transforms.keys_and_windows.windows import Windows
from ldp_transforms.protocol.errors import BadInputError

from ...jobs.grouping import Grouping
from ...jobs.run_pipeline import Job as BatchJob
from ...readers.columns.overlaps import PUBLIC_REASON
from ...readers.options import ReadOptions
from ...runners.configs import runner_name, send_package
from ...streaming.sources.base import Source
from ...streaming.sources.directory import Directory
from ...streaming.state.folder import Folder
from ...streaming.state.known_keys import KnownKeys
from ...streaming.state.skip_list import SkipList
from .grouping import check_grouping_options
from .readers import read_options

_KAFKA = re.compile(r"kafka://([^/@]+)/([\w.-]+)", re.ASCII)
_PUBSUB = re.compile(r"pubsub://(?:projects/)?([^/]+)/(?:subscriptions/)?([^/]+)")


@dataclass(frozen=True)
class Subscription:
    """A Pub/Sub subscription. It is no `Source`: what was read once cannot be read again."""

    name: str
    may_be_raw: bool

    @property
    def identity(self) -> str:
        return f"the subscription {self.name}"


def open_source(
    args: argparse.Namespace, plan: Plan, skip_list: SkipList, options: Any
) -> Source | Subscription:
    reading, scheme = read_options(args), args.source.partition("://")[0]
    if reading.user_column:
        raise BadInputError(
            "a stream counts every record, so --user-column cannot apply; "
            "use `find` on each period's files, or FindHeavyHitters(user_id=) in a pipeline"
        )
    is_kafka, is_pubsub = (args.source.startswith(f"{name}://") for name in ("kafka", "pubsub"))
    if args.kafka_config and not is_kafka:
        raise BadInputError("--kafka-config is for a source like kafka://HOST:PORT/TOPIC")
    if not is_kafka and not is_pubsub:
        return _directory(args, plan, reading, skip_list, options)
    for option, name in reading.wanted:
        if name is not None and option.name != "column":
            raise BadInputError(
                option,
                f" is for a directory of files; each {scheme} message is one report or "
                "value, in the window of its own timestamp",
            )
    if reading != ReadOptions():
        raise BadInputError(
            f"each {scheme} message is one report or value; leave out the options for reading files"
        )
    return _kafka(args, plan, skip_list, options) if is_kafka else _subscription(args, options)


def worker_path(path: str, options: Any) -> str:
    """One name for a folder, which also holds for the workers."""
    return filesystem.real_path(BatchJob(options).worker_path(path))


def _directory(
    args: argparse.Namespace, plan: Plan, reading: ReadOptions, skip_list: SkipList, options: Any
) -> Source:
    watched, output = (worker_path(path, options) for path in (args.source, args.output))
    if Path(output).is_relative_to(watched):
        raise BadInputError(f"--output {args.output} must lie outside the watched {args.source}")
    if args.one_of and args.holds == "reports":
        raise BadInputError("--one-of is for lists of raw values, not for --reports")
    check_grouping_options(argparse.Namespace(**vars(args), time_zone=None))
    check_names(names := reading.key_columns)
    for option, name in reading.wanted[1:]:
        if name and name.casefold() == (reading.value_column or "").casefold():
            raise BadInputError(f"{option} names the column of the values; {PUBLIC_REASON}")
    windows = Windows(args.window) if args.time_column else None
    grouping = Grouping(names, windows, args.time_column, args.skip_bad_records)
    known_keys = KnownKeys(Folder(output)) if names else None
    holds = "raw" if args.one_of else args.holds
    return Directory(watched, plan, holds, reading, grouping, known_keys, skip_list)


def _kafka(args: argparse.Namespace, plan: Plan, skip_list: SkipList, options: Any) -> Source:
    if not (match := _KAFKA.fullmatch(args.source)):
        raise BadInputError("a Kafka source looks like kafka://HOST:PORT/TOPIC")
    try:
        from ...streaming.sources.kafka import KafkaTopic
    except ImportError:
        raise BadInputError("reading Kafka needs `pip install confluent-kafka`") from None
    send_package(options, extra="kafka")
    config = _properties(args.kafka_config) if args.kafka_config else {}
    return KafkaTopic(match[1], match[2], config, plan, args.holds == "raw", args.window, skip_list)


def _properties(path: str) -> dict[str, str]:
    try:
        lines = Path(path).read_text(encoding="utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        raise BadInputError(f"cannot read --kafka-config {path}: {error.strerror}") from None
    settings = {}
    for number, line in enumerate(lines, 1):
        name, equals, value = map(str.strip, line.partition("="))
        if name and not name.startswith("#"):
            if not equals:
                raise BadInputError(f"line {number} of --kafka-config {path} is not name=value")
            settings[name] = value
    return settings


def _subscription(args: argparse.Namespace, options: Any) -> Subscription:
    if not (match := _PUBSUB.fullmatch(args.source)):
        raise BadInputError("a Pub/Sub source looks like pubsub://PROJECT/SUBSCRIPTION")
    if "Dataflow" not in runner_name(options):
        raise BadInputError("Beam reads Pub/Sub only on Dataflow; give --runner-config dataflow")
    if args.once:
        raise BadInputError("a subscription has no end, so --once cannot apply")
    return Subscription(f"projects/{match[1]}/subscriptions/{match[2]}", args.holds == "raw")
