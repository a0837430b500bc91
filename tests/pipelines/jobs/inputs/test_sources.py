import pytest

from ldp_pipelines.jobs.inputs import sources
from ldp_pipelines.readers.inspection import inspect_inputs
from ldp_pipelines.readers.options import ReadOptions
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.streaming.streams import PLAN, log_of, reports_of


def test_a_sample_of_many_files_reaches_the_last_and_wastes_nothing_on_empty_ones(
    tmp_path, monkeypatch
):
    monkeypatch.setattr(sources, "_MOST_SAMPLED_FILES", 5)
    for number in range(30):
        (tmp_path / f"a{number:02}.log").write_bytes(log_of(reports_of("apple", 5, number)))
        (tmp_path / f"a{number:02}.none").touch()

    def sort():
        return sources.sort_sources(inspect_inputs([tmp_path], ReadOptions()), {"": PLAN}, None)

    assert len(sort().logs) == 60
    for number in range(10):
        (tmp_path / f"z{number}.txt").write_text("apple\n")
    with pytest.raises(BadInputError, match="seems to hold raw values"):
        sort()
