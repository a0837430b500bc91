"""What an operator is told of a stream: lines to read, and metrics in Prometheus's text format.

No metric may depend on a raw value. docs/privacy.md lists them among what stays public.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field

_PREFIX = "ldp_stream_"
# A name that ends in _total is a counter, and any other a gauge.
_METRICS = {
    "records_read_total": "Messages and files' records that were read.",
    "reports_counted_total": "Records that were added to a sketch.",
    "records_set_aside_total": "Records that were left out, by reason.",
    "records_late_total": "Records that were left out as their window had closed.",
    "records_broken_total": "Broken raw records, which report no value, by reason.",
    "files_skipped_total": "Files of which nothing was counted.",
    "source_errors_total": "Polls that found the source out of reach.",
    "backlog": "Messages or files that a shard had left to read at its last poll.",
    "lag_seconds": "How far a shard was behind the source at its last poll.",
    "flood_reports": "Reports set aside as floods in the window that was updated last.",
    "last_update_timestamp_seconds": "When a window was last updated.",
}
_SERIES = re.compile(rf"^{_PREFIX}(\w+(?:{{.*}})?) (\d+)$", re.MULTILINE)


@dataclass
class Health:
    """What happened in some stretch of time. `series` are named like `backlog{shard="0"}`."""

    notes: list[str] = field(default_factory=list)
    series: dict[str, int] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.notes or self.series)

    def record(self, name: str, value: float, **labels: object) -> None:
        """Adds to a counter, or sets a gauge."""
        for label, text in labels.items():
            word = re.sub(r"\W+", "_", str(text)).lower()
            name += f'{{{label}="{word}"}}'
        is_counter = name.partition("{")[0].endswith("_total")
        self.series[name] = round(value) + (self.series.get(name, 0) if is_counter else 0)

    @staticmethod
    def merged(parts: Iterable["Health"]) -> "Health":
        """`parts` are in order of time."""
        whole = Health()
        for part in parts:
            whole.notes += part.notes
            for name, value in part.series.items():
                whole.record(name, value)
        return whole

    def to_prometheus(self) -> str:
        lines = []
        for name, meaning in _METRICS.items():
            kind = "counter" if name.endswith("_total") else "gauge"
            lines += [f"# HELP {_PREFIX}{name} {meaning}", f"# TYPE {_PREFIX}{name} {kind}"]
            own = sorted(each for each in self.series if each.partition("{")[0] == name)
            lines += [f"{_PREFIX}{each} {self.series[each]}" for each in own]
        return "\n".join([*lines, ""])

    @staticmethod
    def from_prometheus(text: str) -> "Health":
        """A counter without labels begins at 0, so that its first rise shows."""
        plain = (name for name, meaning in _METRICS.items() if "by reason" not in meaning)
        series = {name: 0 for name in plain if name.endswith("_total")}
        return Health([], series | {name: int(value) for name, value in _SERIES.findall(text)})
