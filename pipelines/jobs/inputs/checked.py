"""The input of `find`, `estimate` and `aggregate`, with all that can be checked before the job."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ldp_transforms import filesystem
from ldp_transforms.protocol.errors import BadInputError, Option, renamed, spelling_options

from ...readers.input_file import InputFile
from ...readers.inspection import inspect_inputs
from ..plans import check_fit, load_plans, plan_for_values
from ..running import Runner
from ..settings import JobSettings, ListSettings
from .report_logs import inspect_logs
from .sources import Sources, sort_sources
from .value_lists import ValueList


@dataclass(frozen=True)
class Inputs:
    settings: JobSettings
    runner: Runner
    files: Sequence[InputFile]
    sources: Sources

    def value_list(self, settings: ListSettings) -> ValueList:
        """The input's reading options serve it too, if no file of the input needs them."""
        has_text = self.sources.values or self.sources.logs
        return ValueList.inspect(settings, None if has_text else self.settings.reading)

    def paths(self, *lists: ValueList) -> list[str]:
        """All that is read, which no output may replace."""
        files = [*self.files, *(file for each in lists for file in each.files)]
        return [*(file.path for file in files), *self.settings.paths]


@filesystem.caching_reads()
def check_inputs(
    settings: JobSettings, *, expects_reports: bool = False, **defaults: Any
) -> Inputs:
    """`defaults` are for a new plan."""
    runner = Runner(settings)
    plans = load_plans(settings.plan.path) if settings.plan.path else {}
    ids = Option("id_column" if settings.has_report_ids else "user_column")
    with spelling_options(renamed({"user_column": ids.name})):
        inspect = inspect_logs if plans and settings.holds != "raw" else inspect_inputs
        files = inspect(settings.inputs, settings.reading)
    if own := next((file.path for file in files if file.ldp_metadata), None):
        if settings.reading.one_of:
            raise BadInputError.of("{} holds no raw values, so {one_of} cannot apply to it", own)
        if settings.reading.user_column:
            raise BadInputError(f"{own} holds no ids, so ", ids, " cannot apply to it")
    sources = sort_sources(files, plans, settings.holds, expects_reports=expects_reports)
    if settings.has_report_ids and any(file.estimated_records for file in sources.values):
        raise BadInputError.of("{id_column} is for logs of reports; for values, give {user_column}")
    for plan in sources.plans.values():
        check_fit(settings.plan, plan, settings.plan.path or str(own))
    if not sources.plans:
        sources = replace(sources, plans={"": plan_for_values(settings, files, **defaults)})
    settings.grouping.check_files(files)
    return Inputs(settings, runner, files, sources)
