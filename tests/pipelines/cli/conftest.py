import shlex
import tempfile

import pytest

from ldp_pipelines.cli import main
from ldp_transforms import Plan
from ldp_transforms.decoding import decoders
from ldp_transforms.decoding.search import beam_search
from tests.pipelines.cli.invoking import (
    COUNTS,
    TOTAL,
    Outcome,
    reports_of,
    sketch_of,
    values_of,
    write_lines,
)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """Each test runs in an empty folder, and must leave no temporary file behind."""
    work, temporary = tmp_path / "work", tmp_path / "temporary"
    work.mkdir()
    temporary.mkdir()
    monkeypatch.chdir(work)
    monkeypatch.setenv("TMPDIR", str(temporary))
    monkeypatch.setattr(tempfile, "tempdir", str(temporary))
    yield work
    assert [*temporary.glob("ldp-[!t]*"), *work.rglob("*.part")] == []


@pytest.fixture
def narrow_search(monkeypatch):
    """The real search in half the time, for many keys whose values all stand far out."""
    monkeypatch.setattr(beam_search, "_WIDEST", beam_search._NARROWEST)


@pytest.fixture
def run(capfd):
    def run_line(line):
        capfd.readouterr()
        status = main(shlex.split(line))
        return Outcome(status, *capfd.readouterr())

    return run_line


@pytest.fixture
def plan(folder):
    made = Plan.create(8, TOTAL, max_bytes=8, failure_probability=1e-9)
    made.save("plan.json")
    return made


@pytest.fixture
def words(folder):
    write_lines("words.txt", values_of(COUNTS))


@pytest.fixture
def reports(plan):
    return reports_of(plan, COUNTS)


@pytest.fixture
def sketch(plan, reports):
    made = sketch_of(plan, reports)
    made.save("day.avro")
    return made


@pytest.fixture
def hints_given(monkeypatch):
    """The hints that the real search is called with."""
    given, search = [], decoders.heavy_hitters

    def watched(plan, sketches, hints, *others):
        given.extend(hints)
        return search(plan, sketches, hints, *others)

    monkeypatch.setattr(decoders, "heavy_hitters", watched)
    return given


@pytest.fixture
def no_pipeline(monkeypatch):
    """Fails the test if a pipeline starts."""
    monkeypatch.setattr("apache_beam.Pipeline.run", lambda *_: pytest.fail("a pipeline started"))
