"""Finds the most common names in Python's standard library, from one private report each.

Every use of a name stands for a user. A real Beam pipeline randomises them with
the secure generator, adds the reports up, and searches with no list of names.
"""

import os
import re
import sys
import sysconfig
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ldp_transforms import Plan
from ldp_transforms.protocol.errors import BadInputError

from .cli.entry import exit_status
from .cli.flags.inputs import add_result_arguments, result_settings
from .cli.parser import Parser, parse, real_number
from .jobs.plans import planned_size
from .jobs.running import progress_bar
from .output.console import library_logs, say, suppress_output
from .output.destination import check_result_output, write_answers
from .output.result import Answer, ValueId

_COMMAND = "python -m ldp_pipelines.demo"
_SHOWN_VALUES = 25
# Not every Python has its tests, and what is installed beside the library is not part of it.
_SKIPPED_FOLDERS = frozenset({"site-packages", "dist-packages", "test", "tests", "idle_test"})
# Comments, strings and numbers are matched only to step over them; `tokenize` is far slower.
_TOKEN = re.compile(
    r"""\#.*|[bfruBFRU]{0,2}(?:'''(?s:.*?)'''|\"\"\"(?s:.*?)\"\"\""""
    r"""|'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*")|\d\w*|(\w+)"""
)


def library_files() -> list[str]:
    files = []
    for folder, below, names in os.walk(sysconfig.get_path("stdlib")):
        below[:] = set(below) - _SKIPPED_FOLDERS
        files += [os.path.join(folder, name) for name in names if name.endswith(".py")]
    return sorted(filter(os.path.isfile, files))


def identifiers(path: str) -> list[str]:
    """Every name in a file's code, keywords included."""
    names = _TOKEN.findall(Path(path).read_text(encoding="utf-8", errors="replace"))
    return [name for name in names if name]


def main(argv: Sequence[str] | None = None) -> int:
    with library_logs(verbose=False):
        return exit_status(lambda: _demo(sys.argv[1:] if argv is None else argv))


def _demo(words: Sequence[str]) -> None:
    parser = Parser(_COMMAND, __doc__ or "", f"{_COMMAND} --epsilon 2 --output demo.html")
    parser.add_argument("--epsilon", metavar="E", type=real_number, default=4, help="default: 4")
    add_result_arguments(parser)
    parser.set_defaults(top_k=_SHOWN_VALUES)
    result = result_settings(args := parse(parser, words))

    import apache_beam as beam
    import pyarrow as pa

    from ldp_transforms.batch_search import SerializedSketch
    from ldp_transforms.beam.transforms.randomize import SketchValues
    from ldp_transforms.sketch import Selection

    from .jobs.run_pipeline import Job
    from .jobs.simulate.trials import Trial
    from .runners.configs import pipeline_options

    files = library_files()
    if not files:
        raise BadInputError("this Python comes without the source files of its standard library")
    check_result_output(result, files)
    truth: Counter[ValueId] = Counter((name, False) for file in files for name in identifiers(file))
    plan = Plan.create(args.epsilon, planned_size(truth.total()))
    say(
        f"Python's standard library has {truth.total():,} uses of {len(truth):,} different names.",
        "Each use sends one private report, and the search knows no name beforehand.",
        "",
    )
    names = (
        beam.Create(files)
        | beam.Map(lambda file: pa.array(identifiers(file), pa.string()))
        | SketchValues(plan)
        | beam.Map(lambda sketch: ("", *SerializedSketch.of(sketch)))
    )
    with progress_bar("Running the pipeline"), suppress_output(verbose=False):
        (record,), _ = Job(pipeline_options()).run_and_return(lambda begin: {"": begin | names})
        sketch = SerializedSketch(*record[1:])
        hitters = sketch.deserialized(plan).heavy_hitters()
    trial = Trial(plan, sketch, truth)
    selection = Selection((), result.top_k, result.min_count)
    write_answers(result, [Answer.of(trial.result(hitters, selection))])


if __name__ == "__main__":
    sys.exit(main())
