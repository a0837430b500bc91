import bz2
import gzip
import lzma
import zlib
from functools import partial
from unittest import mock

import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp_pipelines.readers.blocks import read_blocks
from ldp_pipelines.readers.formats import lines
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.readers.read_back import (
    SECRET,
    cut_lists,
    inspect,
    piece_sizes,
    read,
    read_in_ranges,
    refusal,
    scratch_file,
    seeded,
    write,
)

WORDS = ["NA", "null", "007", "café", '"quoted', "a,b", "", "=1+1", "😂"]
TEXT = "\n".join(WORDS) + "\n"
PACKERS = {
    "gzip": gzip.compress,
    "bz2": bz2.compress,
    "xz": lzma.compress,
    "zstd": partial(pa.compress, codec="zstd", asbytes=True),
    "lz4": partial(pa.compress, codec="lz4", asbytes=True),
}


@seeded
@given(st.text("ab\r\n é\u2028\x0c", max_size=40), cut_lists, piece_sizes)
def test_any_ranges_and_pieces_give_each_line_once(text, cuts, piece_bytes):
    with scratch_file("a.txt", text) as path:
        file = inspect(path, keep_spaces=True)
        expected = [line.decode() for line in text.encode().splitlines()]
        assert read_in_ranges(file, "str", cuts, piece_bytes) == expected
        assert file.estimated_records == len(expected)


@seeded
@given(
    st.text("a\r\né😂", max_size=30),
    st.sampled_from(["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"]),
    st.sampled_from([bytes, gzip.compress]),
    cut_lists,
    piece_sizes,
)
def test_a_byte_order_mark_gives_the_encoding(text, encoding, pack, cuts, piece_bytes):
    with scratch_file("a.txt", pack(("\ufeff" + text).encode(encoding))) as path:
        expected = [line.decode() for line in text.encode().splitlines()]
        assert read_in_ranges(inspect(path), "str", cuts, piece_bytes) == expected


@pytest.mark.parametrize("name", PACKERS)
def test_compression_is_known_by_content_and_streams_may_be_joined(tmp_path, name):
    assert read(write(tmp_path, "words", PACKERS[name](TEXT.encode()) * 2)) == WORDS * 2


def test_beams_deflate_files_are_known_by_name(tmp_path):
    assert read(write(tmp_path, "a.txt.deflate", zlib.compress(TEXT.encode()))) == WORDS


@pytest.mark.parametrize("name", PACKERS)
def test_a_cut_off_archive_is_refused(tmp_path, name):
    packed = PACKERS[name]("\n".join(map(str, range(5000))).encode())
    assert "cut off" in refusal(write(tmp_path, "a", packed[:-3]))


def test_spaces_around_a_value_are_dropped_unless_kept(tmp_path):
    path = write(tmp_path, "a.txt", " a b \t\n  \nc")
    assert read(path) == ["a b", "", "c"]
    assert read(path, keep_spaces=True) == [" a b \t", "  ", "c"]


@pytest.mark.parametrize(
    ("word", "encoding"), [("café", "cp1252"), ("да", "cp1251"), ("表示", "cp932")]
)
def test_a_code_page_is_never_guessed(tmp_path, word, encoding):
    path = write(tmp_path, "a.txt", f"a\n{SECRET}{word}\n".encode(encoding))
    assert "line 2 is not UTF-8 text; give the --encoding" in refusal(path)
    assert read(path, encoding=encoding) == ["a", SECRET + word]


def test_utf16_without_a_mark_needs_its_encoding(tmp_path):
    path = write(tmp_path, "a.txt", "да\nнет\n".encode("utf-16-le"))
    assert "--encoding" in refusal(path)
    assert read(path, encoding="utf-16-le") == ["да", "нет"]


def test_a_plan_for_bytes_takes_any_bytes(tmp_path):
    assert read(write(tmp_path, "a.txt", b"a\xff\nb\0c\n"), "bytes") == [b"a\xff", b"b\0c"]


@pytest.mark.parametrize("pack", [bytes, partial(gzip.compress, compresslevel=1)])
@pytest.mark.parametrize("end", [b"\n", b"\r\n", b"\r"])
def test_a_bad_byte_deep_in_a_file_is_placed(tmp_path, pack, end):
    data = (b"word" + end) * 400_000 + SECRET.encode() + b"\xe9" + end + b"last"
    assert "line 400,001 is not UTF-8" in refusal(write(tmp_path, "a.txt", pack(data)))


def test_a_character_cut_by_a_line_end_is_refused(tmp_path):
    assert "line 2 is not UTF-8" in refusal(write(tmp_path, "a.txt", b"a\n\xc3\n\xa9\n"))


def test_a_bad_byte_in_another_encoding_is_placed(tmp_path):
    data = ("word\n" * 200_000).encode("utf-16") + b"\x00\xdc\n\0"
    assert "line 200,001 is not utf-16-le" in refusal(write(tmp_path, "a.txt", data))


def test_a_fault_too_deep_to_count_to_is_placed_by_byte(tmp_path, monkeypatch):
    monkeypatch.setattr(lines, "MAX_COUNTED_BYTES", 3)
    assert "the line at byte 4 " in refusal(write(tmp_path, "a.csv", b"a\nb\n\xff\n"))


def test_a_record_of_a_later_range_is_numbered_from_the_top_unless_that_is_far(tmp_path):
    file = inspect(write(tmp_path, "a.txt", b"a\nb\nc\n\xff\n"))
    with pytest.raises(ValueError, match="line 4 is not UTF-8"):
        list(read_blocks(file, "str", 4))
    with (
        mock.patch("ldp_pipelines.readers.blocks.MAX_COUNTED_BYTES", 3),
        pytest.raises(ValueError, match="line 2 from about byte 4 is not UTF-8"),
    ):
        list(read_blocks(file, "str", 4))


@pytest.mark.slow
def test_the_longest_line_is_read_and_one_byte_more_is_refused(tmp_path):
    longest = b"x" * lines.MAX_LINE_BYTES
    path = write(tmp_path, "a.txt", b"a\n" + longest + b"\r\nb")
    assert read_in_ranges(inspect(path), "bytes", [0.5]) == [b"a", longest, b"b"]
    path = write(tmp_path, "a.txt", b"a\n" + longest + b"x\nb")
    assert "line 2 is longer than the limit of 16 MiB" in refusal(path)


@pytest.mark.slow
def test_an_endless_line_in_a_small_archive_is_refused(tmp_path):
    bomb = gzip.compress(b"x" * (4 << 20)) * 2000
    assert "line 1 is longer than the limit" in refusal(write(tmp_path, "a.gz", bomb))


def test_a_file_that_shrank_is_refused(tmp_path):
    file = inspect(write(tmp_path, "a.txt", TEXT))
    write(tmp_path, "a.txt", "a\n")
    with pytest.raises(BadInputError, match="shorter"):
        list(read_blocks(file, "str"))
