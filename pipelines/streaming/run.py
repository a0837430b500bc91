"""Opening a stream's source and folder, running it, and running it again for other plans."""

import re
from dataclasses import replace
from datetime import timezone
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from ldp_transforms import filesystem
from ldp_transforms.keys_and_windows.key_folders import check_names, plan_folder
from ldp_transforms.protocol.errors import BadInputError, Message

from ..jobs.inputs.value_lists import ValueList
from ..jobs.plans import Plans, load_plans
from ..jobs.run_pipeline import Job, explained
from ..jobs.running import beam_options
from ..output.console import say, suppress_output
from ..output.destination import check_folder
from ..readers.columns.names import PUBLIC_REASON
from ..readers.options import ReadOptions
from ..runners.configs import runner_name, send_package
from .driver import submit_pubsub
from .settings import StreamJob, StreamSettings
from .sources.base import Source
from .sources.directory import Directory
from .state.folder import OutputFolder, store_skip_list
from .state.health import Health
from .state.ledger import Ledger
from .supervisor import supervise
from .upkeep import bring_up_to_date, chosen_min_reports

_KAFKA = re.compile(r"kafka://([^/@]+)/([\w.-]+)", re.ASCII)
_PUBSUB = re.compile(r"pubsub://(?:projects/)?([^/]+)/(?:subscriptions/)?([^/]+)")
# The options for reading that apply to messages too.
_OF_FIELDS = ("column", "one_of", "key_columns", "time_column", "time_format", "skip_bad_records")


def run_stream(settings: StreamSettings) -> None:
    reading = settings.reading
    if reading.user_column:
        raise BadInputError.of(
            "a stream counts every record, so {user_column} cannot apply; "
            "use `find` on each period's files, or FindHeavyHitters(user_id=) in a pipeline"
        )
    if reading.one_of:
        if settings.holds == "reports":
            raise BadInputError.of("{one_of} is for lists of raw values, not for {reports}")
        settings = replace(settings, holds="raw")
    check_names(reading.key_columns)
    for option, name in reading.wanted[1:]:
        if name and name.casefold() == (reading.value_column or "").casefold():
            raise BadInputError(option, f" names the column of the values; {PUBLIC_REASON}")
    if runner_name(options := beam_options(settings.runner)) == "SparkRunner":
        raise BadInputError("Spark runs only batch jobs here; stream on direct, flink or dataflow")
    given = options.get_all_options(retain_unknown_options=True)
    # Starting a stream takes its folder from any other job.
    for name in filter(given.get, ("dry_run", "template_location")):
        raise BadInputError(f"Beam's option {name} cannot apply to a stream")
    for name in filter(given.get, ("update", "create_from_snapshot", "savepoint_path")):
        raise BadInputError(
            f"Beam's option {name} would carry the open windows into a job that counts them again; "
            "stop or drain the stream, and start it without"
        )
    while not _run(settings, options):
        pass


def _run(settings: StreamSettings, options: Any) -> bool:
    """Runs the stream with the plans that there are now. Says whether that was the end."""
    _check_plans(settings, plans := load_plans(settings.plan))
    folder = OutputFolder(_worker_path(settings.output, options))
    skipped = ValueList.inspect(settings.skip).values(plans)
    source = _open_source(settings, plans, options)
    check_folder(folder.ledger_path, may_create=True, shown=settings.output)
    detects_raw = isinstance(source, Directory) and not settings.holds and "" in plans
    min_reports = chosen_min_reports(folder, settings.min_reports)
    may_be_raw = detects_raw or settings.holds == "raw"
    job = StreamJob(settings, plans, folder, may_be_raw, min_reports)
    if not isinstance(source, _Subscription):
        source.check({})
    with folder.locked():
        take_over = not isinstance(source, _Subscription)
        offsets = folder.open(wanted_ledger(job, source.identity), take_over=take_over)
        job = replace(job, skip_list=store_skip_list(folder, skipped, take_over=take_over))
        say(*bring_up_to_date(job, take_over=take_over))
        if isinstance(source, _Subscription):
            _submit(source.name, job, options)
            return True
        folder.amend(offsets=source.check(offsets))
        folder.add_metrics(Health())
        before = folder.ledger()
        if settings.once:
            folder.ask_to_stop()
        else:
            say(f"Following {source.identity}. Ctrl-C stops.")
        if not (supervise(source, job, options, lambda: _has_other_plans(job)) or settings.once):
            return False
        after = folder.ledger()
    # A renamed file has a new name, but an offset that was there before.
    is_renamed = isinstance(source, Directory) and {*after.offsets.values()} == {*offsets.values()}
    if (after.offsets, after.behind) == (before.offsets, before.behind):
        say("Stopped. Nothing new had arrived.")
    elif settings.once and not (after.retired or is_renamed) and after.behind == before.behind:
        raise BadInputError("nothing that had arrived could be counted, so no window was written")
    else:
        say(f"Stopped. The windows are in {settings.output}.")
    return True


def wanted_ledger(job: StreamJob, source: str) -> Ledger:
    windows, reading = job.settings.windows, job.settings.reading
    if column := reading.value_column:
        source += f" ({'one of' if reading.one_of else 'column'} {column.casefold()})"
    return Ledger(
        job.plans[""].fingerprint if "" in job.plans else None,
        windows.seconds,
        source,
        key_columns=list(reading.key_columns),
        time_column=reading.time_column,
        min_reports=job.min_reports,
        calendar_window=None if windows.unit == "s" else windows.length,
        time_zone=None if windows.zone == timezone.utc else str(windows.zone),
        time_format=reading.time_format,
        plans=_fingerprints(job.plans),
    )


def _fingerprints(plans: Plans) -> dict[str, str]:
    return {name: plan.fingerprint for name, plan in plans.items() if name}


def _has_other_plans(job: StreamJob) -> bool:
    """A change that the stream could not start with is only named, and the stream goes on."""
    if "" in job.plans or job.settings.once:
        return False
    try:
        _check_plans(job.settings, plans := load_plans(job.settings.plan))
        if plans != job.plans:
            job.folder.ledger().take_plans(_fingerprints(plans))
        return plans != job.plans
    except BadInputError as error:
        _say_once(Message("Going on with the earlier plans: ", error.message))
    except ConnectionError:  # The stream says that itself.
        pass
    return False


_say_once = lru_cache(maxsize=1)(say)


def _submit(subscription: str, job: StreamJob, options: Any) -> None:
    try:
        with suppress_output(job.settings.runner.verbose):
            result = submit_pubsub(subscription, job, options)
    except Exception as error:
        raise explained(error) from None
    if getattr(result, "has_job", False):
        region = options.get_all_options()["region"]
        say(
            "The job runs on Dataflow. To write the open windows and stop it:",
            f"  gcloud dataflow jobs drain {result.job_id()} --region {region}",
        )


def _check_plans(settings: StreamSettings, plans: Plans) -> None:
    if any(plan.partitioning == "permutation" for plan in plans.values()):
        raise BadInputError.of("a stream needs a plan with {partitioning:independent}")
    if "" not in plans:
        if settings.holds == "raw":
            raise BadInputError.of("raw values need one plan, so {plan} must name a file")
        if "plan" in settings.reading.key_columns:
            raise BadInputError.of("with a folder of plans, no {key_column} may be named plan")
        for name in plans:
            plan_folder("", name)


class _Subscription(NamedTuple):
    """One of Pub/Sub. It is no `Source`: what was read once cannot be read again."""

    name: str
    identity: str


def _open_source(settings: StreamSettings, plans: Plans, options: Any) -> Source | _Subscription:
    scheme = settings.source.partition("://")[0] if "://" in settings.source else None
    if settings.kafka_config and scheme != "kafka":
        raise BadInputError.of("{kafka_config} is for a source like kafka://HOST:PORT/TOPIC")
    if scheme not in ("kafka", "pubsub"):
        watched = _worker_path(settings.source, options)
        if Path(_worker_path(settings.output, options)).is_relative_to(watched):
            raise BadInputError.of("{output} must lie outside the watched {}", settings.source)
        return Directory(watched, settings, plans)
    of_fields = {name: getattr(settings.reading, name) for name in _OF_FIELDS}
    if settings.reading != ReadOptions(**of_fields):
        raise BadInputError("for messages, leave out the options for the formats of files")
    return (_kafka if scheme == "kafka" else _subscription)(settings, options)


def _worker_path(path: str, options: Any) -> str:
    """One name for a folder, which also holds for the workers."""
    return filesystem.real_path(Job(options).worker_path(path))


def _kafka(settings: StreamSettings, options: Any) -> Source:
    if not (match := _KAFKA.fullmatch(settings.source)):
        raise BadInputError("a Kafka source looks like kafka://HOST:PORT/TOPIC")
    try:
        from .sources.kafka import KafkaTopic
    except ImportError:
        raise BadInputError("reading Kafka needs `pip install confluent-kafka`") from None
    send_package(options, extra="kafka")
    config = _properties(settings.kafka_config) if settings.kafka_config else {}
    return KafkaTopic(match[1], match[2], config)


def _properties(path: str) -> dict[str, str]:
    try:
        lines = Path(path).read_text(encoding="utf-8-sig", errors="replace").splitlines()
    except OSError as error:
        raise BadInputError.of("cannot read {kafka_config} {}: {}", path, error.strerror) from None
    properties = {}
    for number, line in enumerate(lines, 1):
        name, equals, value = map(str.strip, line.partition("="))
        if name and not name.startswith("#"):
            if not equals:
                raise BadInputError.of("line {} of {kafka_config} is not name=value", number)
            properties[name] = value
    return properties


def _subscription(settings: StreamSettings, options: Any) -> _Subscription:
    if not (match := _PUBSUB.fullmatch(settings.source)):
        raise BadInputError("a Pub/Sub source looks like pubsub://PROJECT/SUBSCRIPTION")
    if "Dataflow" not in runner_name(options):
        raise BadInputError.of("Beam reads Pub/Sub only on Dataflow; give {runner_config:dataflow}")
    if settings.once:
        raise BadInputError.of("a subscription has no end, so {once} cannot apply")
    name = f"projects/{match[1]}/subscriptions/{match[2]}"
    return _Subscription(name, f"the subscription {name}")
