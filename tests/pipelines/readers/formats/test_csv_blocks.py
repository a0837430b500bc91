import csv
import gzip
import io
from dataclasses import replace
from unittest import mock

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ldp_pipelines.readers.formats import csv_blocks, csv_syntax
from ldp_pipelines.readers.input_file import CsvLayout, InputFile
from ldp_pipelines.readers.options import ReadOptions
from tests.pipelines.readers.read_back import (
    SECRET,
    cut_lists,
    inspect,
    outcome,
    piece_sizes,
    read,
    read_in_ranges,
    refusal,
    scratch_file,
    seeded,
    write,
)

cells = st.text('ab,;\t"\n\r é', max_size=6)
garbage = st.text('aaa,,""\n\n\r \0', max_size=30)
FILLER = f"1,{'word' * 100}\n" * 3000  # Over one piece.


def two_columns(path):
    return InputFile(
        str(path),
        path.stat().st_size,
        ReadOptions(keep_spaces=True),
        "csv",
        csv=CsvLayout(width=2, least_width=2, positions=(1,)),
    )


@pytest.mark.slow
@seeded
@given(
    st.lists(st.tuples(st.text('a,;\t" ', max_size=4), cells, cells).filter(any), max_size=8),
    st.sampled_from(",;\t|"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    cut_lists,
    piece_sizes,
)
def test_what_pythons_writer_wrote_is_read_back(rows, delimiter, quoting, cuts, piece_bytes):
    text = io.StringIO()
    csv.writer(text, delimiter=delimiter, quoting=quoting).writerows([("id", "n", "word"), *rows])
    with scratch_file("a.csv", text.getvalue()) as path:
        file = inspect(path, column="word", user_column="id", keep_spaces=True, quotes=True)
        assert read_in_ranges(file, "str", cuts, piece_bytes) == [row[2] for row in rows]
        assert read_in_ranges(file, of="user") == [row[0].encode() for row in rows]


@pytest.mark.slow
@seeded
@given(st.lists(st.tuples(garbage, garbage), max_size=3), garbage)
def test_arrows_parser_and_ours_agree(rows, tail):
    text = io.StringIO()
    # Python 3.10's writer refuses NUL.
    csv.writer(text).writerows([cell.replace("\0", "0") for cell in row] for row in rows)
    with scratch_file("a.csv", text.getvalue().replace("0", "\0") + tail[:6]) as path:
        fast = outcome(lambda: read_in_ranges(two_columns(path)))
        with mock.patch.object(csv_blocks, "_parse_regular", return_value=None):
            assert outcome(lambda: read_in_ranges(two_columns(path))) == fast


@seeded
@given(garbage, cut_lists, piece_sizes, st.integers(1, 30))
def test_ranges_give_the_same_rows_as_the_whole_or_fail(text, cuts, piece_bytes, lookahead):
    with scratch_file("a.csv", text) as path:
        file = two_columns(path)
        file = replace(file, options=replace(file.options, ragged_rows=True))
        whole = outcome(lambda: read_in_ranges(file))
        with mock.patch.object(csv_syntax, "LOOKAHEAD_BYTES", lookahead):
            assert outcome(lambda: read_in_ranges(file, "str", cuts, piece_bytes)) in (whole, None)


def test_a_cut_inside_a_cell_that_looks_like_rows_is_moved(tmp_path):
    cell = "2,fake\n" * 1000
    file = inspect(write(tmp_path, "a.csv", f'n,word\n1,"{cell}"\n3,"last"\n'), column="word")
    assert read_in_ranges(file, cuts=[0.3, 0.6]) == [cell, "last"]


def test_a_wrong_cut_is_noticed_and_the_advice_works(tmp_path):
    cell = "2,fake\n" * 400_000
    text = f'n,word\n1,"{cell}"\n'.encode()
    file = inspect(write(tmp_path, "a.csv", text), column="word")
    with pytest.raises(ValueError, match=r"line 2 .* gzip the file"):
        read_in_ranges(file, cuts=[0.1])
    file = inspect(write(tmp_path, "a.csv.gz", gzip.compress(text, 1)), column="word")
    assert read_in_ranges(file, cuts=[0.1]) == [cell]


@pytest.mark.parametrize("quote", ["", '"'])
def test_clean_files_never_leave_the_fast_path(tmp_path, quote):
    file = inspect(write(tmp_path, "a.csv", "n,w\r\n" + f"1,{quote}é{quote}\r\n" * 50), column="w")
    with mock.patch.object(csv_blocks._Rows, "columns", side_effect=AssertionError):
        assert read_in_ranges(file, piece_bytes=64) == ["é"] * 50


@pytest.mark.parametrize("empty_row", ["", "  ", ",", ",,,"])
def test_missing_cells_are_records_and_empty_rows_are_not(tmp_path, empty_row):
    text = f"n,word\n1,NA\n{empty_row}\r\n2,\n,null\n4,007\n{empty_row}"
    assert read(write(tmp_path, "a.csv", text), column="word") == ["NA", "", "null", "007"]


def test_in_one_column_a_blank_line_is_a_missing_cell(tmp_path):
    assert read(write(tmp_path, "a.csv", 'word\na\n\n""\nb\n')) == ["a", "", "", "b"]


def test_a_quote_inside_a_cell_is_an_ordinary_character(tmp_path):
    path = write(tmp_path, "a.csv", 'n,item\n1,5" disk\n2,"a,b"\n3,3" nail\n')
    assert read(path, column="item") == ['5" disk', "a,b", '3" nail']


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (f"1,{SECRET},x\n", "has 3 cells where the table has 2; mend it"),
        (f"{SECRET}\n", "has 1 cell where the table has 2"),
        (f'1,"{SECRET}\n2,b\n3,"c"\n', "opens a quote that does not close at the end of a cell"),
        (f'1,"{SECRET}\n2,b\n', "has a quote that is not closed"),
        (f"1,{SECRET}\xe9\n", "is not UTF-8"),
    ],
)
def test_a_fault_deep_in_a_file_is_placed(tmp_path, row, cause):
    text = f'n,word\n1,"two\nlines"\n{FILLER}{row}4,end\n'
    path = write(tmp_path, "a.csv", text.encode("latin-1"))
    assert f"line 3,004 {cause}" in refusal(path, column="word")


def test_an_unclosed_quote_stops_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr(csv_blocks, "MAX_LINE_BYTES", 1000)
    monkeypatch.setattr(csv_syntax, "MAX_LINE_BYTES", 1000)
    path = write(tmp_path, "a.csv", f'n,word\n1,"a\n{FILLER}')
    assert "line 2 has a quote that is not closed in the limit" in refusal(path, column="word")


def test_ragged_rows_are_read_by_position_on_request(tmp_path):
    path = write(tmp_path, "a.csv", "n,word\n1,a,extra\n2\n3,b\n")
    assert read(path, column="word", ragged_rows=True) == ["a", "", "b"]


def test_unused_columns_at_the_end_may_be_left_out_or_added(tmp_path):
    path = write(tmp_path, "a.csv", "n,word,note\n1,a,\n2,b\n3,c,,\n")
    assert read(path, column="word") == ["a", "b", "c"]


def test_tab_separated_quotes_that_would_swallow_rows_are_ambiguous(tmp_path):
    path = write(tmp_path, "a.tsv", 'token\tn\n"\t1\nhello\t2\n"\t3\n')
    assert "line 2 has a quote that may" in refusal(path, column="token")
    assert read(path, column="token", quotes=False) == ['"', "hello", '"']
    assert read(path, column="token", quotes=True) == ["1\nhello\t2\n"]


def test_bad_bytes_in_other_columns_do_no_harm(tmp_path):
    assert read(write(tmp_path, "a.csv", b"ann\xe9e,word\n\xff,a\n"), column="word") == ["a"]
