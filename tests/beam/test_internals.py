"""What the transforms use of Beam's internals. A failure here means that Beam has changed."""

import datetime
import logging
import subprocess
import sys
from types import SimpleNamespace
from typing import NamedTuple, Union

import apache_beam as beam
import pyarrow as pa
import pytest
from apache_beam.transforms import trigger
from apache_beam.typehints import Any, Dict, List, Optional, Tuple
from apache_beam.typehints.schemas import typing_to_runner_api

from ldp_transforms import FindHeavyHitters, HeavyHitter, Randomize
from ldp_transforms.beam import internals
from ldp_transforms.decoding.results import IntHeavyHitter
from tests.beam.samples import COUNTS, PLAN, assert_found, by_key, spread


class Visit(NamedTuple):
    drink: str
    land: str


@pytest.fixture
def no_fallback(caplog):
    caplog.set_level(logging.DEBUG, internals.__name__)
    yield
    assert [
        each.getMessage() for each in caplog.get_records("call") if each.name == internals.__name__
    ] == []


@pytest.mark.usefixtures("no_fallback")
class TestThisReleaseOfBeam:
    def test_number_label(self, job):
        values = job.create(["tea"])
        labels = [(values | Randomize(PLAN)).producer.full_label for _ in range(2)]
        assert labels == ["Randomize/Reports", "Randomize_2/Reports"]

    def test_inputs_of_and_splitting_step(self, job):
        values = job.create(["tea"])
        split = values | "Split" >> beam.Map(lambda value, _=beam.DoFn.WindowParam: value)
        assert internals.inputs_of(split) == (values,)
        assert internals.splitting_step(split) == "Split"
        assert internals.splitting_step(values | beam.Map(len)) is None

    def test_counts_elements(self):
        windowings = [SimpleNamespace(triggerfn=trigger.AfterCount(count)) for count in (1, 2)]
        assert list(map(internals.counts_elements, windowings)) == [False, True]

    def test_hint_parts_and_row_fields(self):
        hints = [Tuple[str, int], Optional[str], Dict[str, str], List[str], str]
        expected = [(tuple, (str, int)), (Union, (str,)), (dict, ()), (list, ()), (None, ())]
        assert list(map(internals.hint_parts, hints)) == expected
        assert internals.row_fields(Visit) == (Visit, {"drink": str, "land": str})
        assert internals.row_fields(str) is None

    @pytest.mark.parametrize("hint", [Any, Tuple[Any, str], Tuple[Optional[Visit], str]])
    def test_allow_own_classes(self, job, hint):
        class Local(NamedTuple):
            day: datetime.date

        pairs = job.create([], hint)
        reports = pairs | Randomize.PerKey(PLAN)
        _, context = job.pipeline.to_runner_api(return_context=True)
        for elements, value in [(pairs, "tea"), (reports, b"report")]:
            coder = context.coders[context.pcollections.get_proto(elements).coder_id]
            for pair in [(Local(datetime.date.min), value), (datetime.date.min, value)]:
                assert coder.decode(coder.encode(pair)) == pair

    def test_give_own_schema(self):
        ids = {
            typing_to_runner_api(each).row_type.schema.id for each in (HeavyHitter, IntHeavyHitter)
        }
        assert len(ids) == 2

    def test_with_own_windows(self, job):
        values = job.timed([(1, pa.array(["tea"]))], beam.window.SlidingWindows(20, 10))
        reports = job.collect(values | Randomize(PLAN))
        job.run()
        assert len(reports) == 2


@pytest.mark.slow
def test_a_job_still_runs_where_every_function_falls_back(job, monkeypatch):
    guarded = [each for each in vars(internals).values() if hasattr(each, "__wrapped__")]
    assert len(guarded) >= 6

    def changed(*_):
        raise AttributeError

    for function in guarded:
        (cell,) = (
            each for each in function.__closure__ if each.cell_contents is function.__wrapped__
        )
        monkeypatch.setattr(cell, "cell_contents", changed)
    visits = job.create([Visit(drink, "nz") for drink in spread(COUNTS)], Visit)
    hitters = job.collect(visits | FindHeavyHitters.PerKey(PLAN, key="land", value="drink"))
    job.run()
    assert_found(by_key(hitters.values)["nz"], COUNTS)


COMPARE_BEAM = """
import importlib, pkgutil, sys
import apache_beam as beam, grpc

def state():
    found = {}
    for name, module in list(sys.modules.items()):
        if name.partition(".")[0] in ("apache_beam", "grpc"):
            for key, value in vars(module).items():
                found[name, key] = value
                if isinstance(value, type):
                    found |= {(name, key, k): v for k, v in vars(value).items()}
    return found | {("coder", k): v for k, v in beam.coders.registry._coders.items()}

before = state()
import ldp_transforms
for module in pkgutil.walk_packages(ldp_transforms.__path__, "ldp_transforms."):
    if ".filesystem." not in module.name:  # Those are loaded with their own libraries.
        importlib.import_module(module.name)
after = state()
print([key for key, value in before.items() if after.get(key) is not value])
added = [key for key in after.keys() - before.keys() if key[0] == "coder" or key[:2] in before]
print([key for key in added if not getattr(key[1], "__module__", "").startswith("ldp_")])
"""


@pytest.mark.slow
@pytest.mark.usefixtures("in_process_only")
def test_importing_the_library_changes_nothing_in_beam_but_for_coders_of_its_own_types():
    printed = subprocess.check_output([sys.executable, "-c", COMPARE_BEAM], text=True)
    assert printed.split() == ["[]", "[]"]
