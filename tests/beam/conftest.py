"""The one place that chooses the runner: LDP_TEST_RUNNER is direct (the default) or prism."""

import itertools
import os
import pickle
import types
import uuid
from typing import Any, NamedTuple

import apache_beam as beam
import pytest
from apache_beam.metrics import MetricsFilter
from apache_beam.transforms import core

from ldp_pipelines.runners import pipeline_options
from tests import object_store

RUNNER = os.environ.get("LDP_TEST_RUNNER", "direct")


class Output(NamedTuple):
    value: Any
    timestamp: Any
    window: Any
    pane: Any


class Outputs(list):
    """The elements of a PCollection, once its job has run."""

    @property
    def values(self):
        return [output.value for output in self]

    def by_window(self):
        """Each window's values in the order of their panes, by its bounds in seconds."""
        windows = {}
        for output in sorted(self, key=lambda output: output.pane.index):
            bounds = (float(output.window.start), float(output.window.end))
            windows.setdefault(bounds, []).append(output.value)
        return windows

    def changes_by_window(self):
        """Like `by_window`, without the closing pane in which Prism repeats the last one."""
        return {
            bounds: [value for value, _ in itertools.groupby(values)]
            for bounds, values in self.by_window().items()
        }


class _Save(beam.DoFn):
    def __init__(self, folder):
        self._folder = folder

    def start_bundle(self):
        self._outputs = []

    def process(self, element, place=beam.DoFn.WindowedValueParam):
        self._outputs += [
            (element, place.timestamp, window, place.pane_info) for window in place.windows
        ]

    def finish_bundle(self):
        if self._outputs:
            (self._folder / uuid.uuid4().hex).write_bytes(pickle.dumps(self._outputs))


class Job:
    """A pipeline whose outputs come back through files, so that any worker can write them."""

    def __init__(self, folder, flags):
        self.pipeline = beam.Pipeline(options=pipeline_options(RUNNER, flags))
        self._folder = folder
        self._collected = {}

    def source(self, transform):
        return self.pipeline | uuid.uuid4().hex >> transform

    def create(self, elements, hint=None):
        create = beam.Create(elements, reshuffle=False)
        return self.source(create if hint is None else create.with_output_types(hint))

    def timed(self, pairs, *window_fn, **windowing):
        """Elements from (seconds, element) pairs, in windows if a window function is given."""
        elements = self.create(pairs, Any) | uuid.uuid4().hex >> beam.MapTuple(
            lambda seconds, element: beam.window.TimestampedValue(element, seconds)
        ).with_output_types(Any)
        return into_windows(elements, *window_fn, **windowing) if window_fn else elements

    def collect(self, elements):
        folder = self._folder / uuid.uuid4().hex
        folder.mkdir()
        elements | folder.name >> beam.ParDo(_Save(folder))
        return self._collected.setdefault(folder, Outputs())

    def run(self):
        self._result = self.pipeline.run()
        self._result.wait_until_finish()
        for folder, outputs in self._collected.items():
            for file in folder.iterdir():
                outputs += map(Output._make, pickle.loads(file.read_bytes()))

    def metrics(self):
        found = self._result.metrics().query(MetricsFilter().with_namespace("ldp_transforms"))
        totals = {}
        for counter in found["counters"]:
            name = counter.key.metric.name
            totals[name] = totals.get(name, 0) + (counter.result or 0)
        return {name: total for name, total in totals.items() if total}


def into_windows(elements, *window_fn, **windowing):
    return elements | uuid.uuid4().hex >> beam.WindowInto(*window_fn, **windowing)


@pytest.fixture(autouse=True)
def remembered_signatures(monkeypatch):
    """Beam inspects every method of a DoFn anew several times: a quarter of these tests' time."""
    monkeypatch.setattr(core, "get_signature", _signature)


def _signature(function, inspect=core.get_signature, known={}):  # noqa: B006
    if not isinstance(function, types.MethodType):
        return inspect(function)
    if function.__func__ not in known:
        known[function.__func__] = inspect(function)
    return known[function.__func__]


@pytest.fixture
def new_job(tmp_path):
    def create(*flags, stream=False):
        if RUNNER == "prism":
            flags += ("--prism_location", os.environ["LDP_TEST_PRISM"])
        elif stream:  # The only in-process runner that can play a TestStream.
            flags += ("--runner", "BundleBasedDirectRunner")
        return Job(tmp_path, [*flags, *["--streaming"] * stream])

    return create


@pytest.fixture
def job(new_job):
    return new_job()


@pytest.fixture
def stream_job(new_job):
    return new_job(stream=True)


@pytest.fixture
def in_process_only():
    if RUNNER != "direct":
        pytest.skip("it looks inside the in-process runner")


@pytest.fixture
def new_pipeline(new_job):
    return lambda: new_job().pipeline


@pytest.fixture(params=object_store.KINDS)
def folder(request, tmp_path):
    if request.param != "local":
        request.getfixturevalue("in_process_only")
    return object_store.empty_folder(request.param, tmp_path)
