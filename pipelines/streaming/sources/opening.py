"""From the address of a source, and the settings that go with it, to the source."""

import re
from pathlib import Path
from typing import Any, NamedTuple

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError

from ...jobs.plans import Plans
from ...jobs.run_pipeline import Job
from ...readers.options import ReadOptions
from ...runners.configs import runner_name, send_package
from ..settings import StreamSettings
from .base import Source
from .directory import Directory

_KAFKA = re.compile(r"kafka://([^/@]+)/([\w.-]+)", re.ASCII)
_PUBSUB = re.compile(r"pubsub://(?:projects/)?([^/]+)/(?:subscriptions/)?([^/]+)")
# The options for reading that apply to messages too.
_OF_FIELDS = ("column", "one_of", "key_columns", "time_column", "time_format", "skip_bad_records")


class Subscription(NamedTuple):
    """One of Pub/Sub. It is no `Source`: what was read once cannot be read again."""

    name: str
    identity: str


def open_source(settings: StreamSettings, plans: Plans, options: Any) -> Source | Subscription:
    scheme = settings.source.partition("://")[0] if "://" in settings.source else None
    if settings.kafka_config and scheme != "kafka":
        raise BadInputError.of("{kafka_config} is for a source like kafka://HOST:PORT/TOPIC")
    if scheme not in ("kafka", "pubsub"):
        watched = worker_path(settings.source, options)
        if Path(worker_path(settings.output, options)).is_relative_to(watched):
            raise BadInputError.of("{output} must lie outside the watched {}", settings.source)
        return Directory(watched, settings, plans)
    of_fields = {name: getattr(settings.reading, name) for name in _OF_FIELDS}
    if settings.reading != ReadOptions(**of_fields):
        raise BadInputError("for messages, leave out the options for the formats of files")
    return (_kafka if scheme == "kafka" else _subscription)(settings, options)


def worker_path(path: str, options: Any) -> str:
    """One name for a folder, which also holds for the workers."""
    return filesystem.real_path(Job(options).worker_path(path))


def _kafka(settings: StreamSettings, options: Any) -> Source:
    if not (match := _KAFKA.fullmatch(settings.source)):
        raise BadInputError("a Kafka source looks like kafka://HOST:PORT/TOPIC")
    try:
        from .kafka import KafkaTopic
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


def _subscription(settings: StreamSettings, options: Any) -> Subscription:
    if not (match := _PUBSUB.fullmatch(settings.source)):
        raise BadInputError("a Pub/Sub source looks like pubsub://PROJECT/SUBSCRIPTION")
    if "Dataflow" not in runner_name(options):
        raise BadInputError.of("Beam reads Pub/Sub only on Dataflow; give {runner_config:dataflow}")
    if settings.once:
        raise BadInputError.of("a subscription has no end, so {once} cannot apply")
    name = f"projects/{match[1]}/subscriptions/{match[2]}"
    return Subscription(name, f"the subscription {name}")
