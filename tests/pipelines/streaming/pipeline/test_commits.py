import pytest

from ldp_pipelines.streaming.pipeline.reading import Progress
from ldp_pipelines.streaming.state.ledger import Offset

PARTS = [
    Progress({"a": Offset(True, 1)}, read=3),
    Progress(written={"monday": 5}),
    Progress({"a": Offset(False, 2)}, read=4),
    Progress(written={"monday": 3, "tuesday": 2}),
]


def test_parts_merge_in_any_order():
    expected = Progress({"a": Offset(True, 1)}, 7, {"monday": 5, "tuesday": 2})
    assert Progress.merged(PARTS) == Progress.merged(reversed(PARTS)) == expected
    expected.check()


def test_lost_reports_stop_the_commit():
    with pytest.raises(RuntimeError, match="read 7 reports but wrote 5"):
        Progress.merged(PARTS[:3]).check()
