"""The settings of a stream, and what it writes for a window."""

from dataclasses import dataclass
from datetime import datetime, timezone

from ldp_transforms import Plan, Sketch

from ..output.rendering import render
from ..output.result import Result
from ..output.text import counted
from .folder import Folder


@dataclass(frozen=True)
class Job:
    """`may_be_raw` says whether the job can see raw values, which results must disclose."""

    plan: Plan
    folder: Folder
    window_seconds: int
    update_seconds: int
    lateness_seconds: int
    may_be_raw: bool
    format: str = "jsonl"
    top_k: int | None = None
    min_count: int = 0

    def publish(self, start: int, sketch: Sketch) -> tuple[str, str]:
        """Writes the files of the window at `start`. Gives their stem, and a line for the user."""
        first, last = _utc(start), _utc(start + self.window_seconds)
        stem = "-".join(time.replace("-", "").replace(":", "") for time in (first, last))
        total = self.folder.add_to_base(stem, sketch)
        summary = f"{first} to {last}: {counted(total.report_count, 'report')}"
        if not self.plan.discovery:
            return stem, f"{summary}, in {stem}.avro"
        found = total.heavy_hitters(min_count=self.min_count)
        shown = found[: self.top_k]
        result = Result(
            self.plan,
            total.report_count,
            shown,
            randomized_here=self.may_be_raw,
            left_out=len(found) - len(shown),
            window=(first, last),
        )
        name = f"{stem}.{'txt' if self.format == 'table' else self.format}"
        self.folder.write_result(name, render(result, self.format))
        return stem, f"{summary}, {counted(len(shown), 'value')} in {name}"


def _utc(seconds: int) -> str:
    return datetime.fromtimestamp(seconds, timezone.utc).strftime("%Y-%m-%dT%H:%M:%SZ")
