"""What a stream refuses before it touches its folder."""

from typing import Any

from ldp_transforms.keys_and_windows.key_folders import check_names, plan_folder
from ldp_transforms.protocol.errors import BadInputError

from ..jobs.plans import Plans
from ..readers.columns.names import PUBLIC_REASON
from ..runners.configs import runner_name
from .settings import StreamSettings


def check_settings(settings: StreamSettings) -> None:
    reading = settings.reading
    if reading.user_column:
        raise BadInputError.of(
            "a stream counts every record, so {user_column} cannot apply; "
            "use `find` on each period's files, or FindHeavyHitters(user_id=) in a pipeline"
        )
    if reading.one_of and settings.holds == "reports":
        raise BadInputError.of("{one_of} is for lists of raw values, not for {reports}")
    check_names(reading.key_columns)
    for option, name in reading.wanted[1:]:
        if name and name.casefold() == (reading.value_column or "").casefold():
            raise BadInputError(option, f" names the column of the values; {PUBLIC_REASON}")


def check_plans(settings: StreamSettings, plans: Plans) -> None:
    if any(plan.partitioning == "permutation" for plan in plans.values()):
        raise BadInputError.of("a stream needs a plan with {partitioning:independent}")
    if "" not in plans:
        if settings.holds == "raw":
            raise BadInputError.of("raw values need one plan, so {plan} must name a file")
        if "plan" in settings.reading.key_columns:
            raise BadInputError.of("with a folder of plans, no {key_column} may be named plan")
        for name in plans:
            plan_folder("", name)


def check_runner(options: Any) -> None:
    if runner_name(options) == "SparkRunner":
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
