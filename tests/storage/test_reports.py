import io
import itertools

import fastavro
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp_transforms.kernels.reports import pack_reports, report_list
from ldp_transforms.protocol.errors import BadInputError
from ldp_transforms.protocol.plan import parameters_of
from ldp_transforms.storage.container import MAX_BLOCK_BYTES
from ldp_transforms.storage.header import read_header
from ldp_transforms.storage.reports import BLOCK_REPORTS, check_count, read_packed
from tests.storage.stored import (
    PACKERS,
    PLAN,
    SYNC,
    block,
    damaged,
    encoded,
    random_cells,
    report_file,
    rewritten,
    seeded,
)

CELLS = random_cells(20)
PACKED = pack_reports(parameters_of(PLAN), CELLS).tobytes()
SMALL_BLOCKS = rewritten(report_file(CELLS), per_block=3)
UNCOUNTED = rewritten(report_file(CELLS), records=[], metadata={"ldp.report_count": None})


def read(data, cuts=()):
    file = io.BytesIO(data)
    header = read_header(file, "day.avro", "reports")
    check_count(file, "day.avro", header)
    ranges = itertools.pairwise([0, *sorted(cuts), len(data)])
    return b"".join(b"".join(read_packed(file, "day.avro", header, *each)) for each in ranges)


@pytest.mark.parametrize("count", [0, 1, BLOCK_REPORTS, 5 * BLOCK_REPORTS + 1])
def test_reports_come_back_in_order(count):
    cells = random_cells(count)
    data = report_file(cells)
    assert (
        read(data)
        == read(data, [len(data) // 3])
        == pack_reports(parameters_of(PLAN), cells).tobytes()
    )


def test_an_ordinary_avro_reader_sees_one_record_a_report():
    cells = random_cells(BLOCK_REPORTS + 2)
    reader = fastavro.reader(io.BytesIO(report_file(cells)))
    assert [record["report"] for record in reader] == report_list(parameters_of(PLAN), cells)
    assert reader.metadata["ldp.plan"] == PLAN.to_json()


@pytest.mark.parametrize("codec", PACKERS)
def test_opens_a_file_that_another_tool_rewrote(codec):
    data = rewritten(report_file(CELLS), codec, per_block=7)
    assert read(data, [len(data) - 150]) == PACKED


def test_a_split_at_any_byte_gives_every_report_once():
    for cut in range(SMALL_BLOCKS.index(SYNC) - 1, len(SMALL_BLOCKS) + 1):
        assert read(SMALL_BLOCKS, [cut, min(cut + 7, len(SMALL_BLOCKS))]) == PACKED


def test_a_cut_at_any_byte_is_refused():
    for size in range(SMALL_BLOCKS.index(SYNC) - 20, len(SMALL_BLOCKS)):
        with pytest.raises(BadInputError, match=r"^day\.avro cannot be used: .*cut off"):
            read(SMALL_BLOCKS[:size])


def test_a_lost_last_block_is_refused_before_any_report_is_read():
    data = report_file(random_cells(BLOCK_REPORTS + 1))
    file = io.BytesIO(data[: data.rindex(data[-16:], 0, -1) + 16])
    with pytest.raises(BadInputError, match=r"holds 65,536 reports, and its .* says 65,537"):
        check_count(file, "day.avro", read_header(file, "day.avro"))


def test_a_collector_need_not_state_a_count():
    data = UNCOUNTED + block(20, PACKED) + block(0, b"") + block(1, PACKED[:12])
    assert read(data) == PACKED + PACKED[:12]
    with pytest.raises(BadInputError, match="cut off inside a block"):
        read(data[:-1])


@pytest.mark.parametrize(
    ("blocks", "cause"),
    [
        (block(21, PACKED), "lacks some of its reports"),
        (block(2**60, PACKED), "lacks some of its reports"),
        (block(19, PACKED), "more than 228 bytes"),
        (block(-1, PACKED), "damaged"),
        (b"\x02" + encoded("long", 2**60) + SYNC, "damaged"),
        (block(20, PACKED)[:-1] + b"?" + block(20, PACKED), "damaged"),
    ],
    ids=["more", "huge", "fewer", "negative", "size", "sync"],
)
def test_a_block_must_hold_what_it_says(blocks, cause):
    with pytest.raises(BadInputError, match=f"^day.avro .*{cause}"):
        read(UNCOUNTED + blocks)


@pytest.mark.slow
def test_a_block_has_a_size_limit():
    with pytest.raises(BadInputError, match="over the limit of 67,108,864"):
        read(UNCOUNTED + block(1, bytes(MAX_BLOCK_BYTES + 1)))


@pytest.mark.slow
@seeded
@given(st.data(), st.sampled_from([SMALL_BLOCKS, rewritten(SMALL_BLOCKS, "deflate", 3)]))
def test_damage_is_refused_or_leaves_the_number_of_reports(data, whole):
    cuts = data.draw(st.lists(st.integers(0, len(whole) - 12), max_size=3))
    try:
        packed = read(data.draw(damaged(whole)), cuts)
    except BadInputError:
        return
    assert len(packed) == len(PACKED)
