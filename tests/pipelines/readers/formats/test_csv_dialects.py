"""Tables that are not RFC 4180: headers in comments, other quoting, joined files and totals."""

import gzip

import pytest
from hypothesis import given, settings

from tests.pipelines.readers.read_back import (
    SECRET,
    cut_lists,
    inspect,
    piece_sizes,
    read,
    read_all,
    read_in_ranges,
    refusal,
    scratch_file,
    seeded,
    write,
)

DRINKS = ["tea", "milk", "tea"]


def rows(mark):
    return "".join(f"{n}{mark}{drink}{mark}{n}0\n" for n, drink in enumerate(DRINKS))


W3C = "#Software: Web Server 10\n#Version: 1.0\n#Fields: id drink ms\n"
ZEEK = "#separator \\x09\n#path\tcafe\n#fields\tid\tdrink\tms\n#types\tcount\tstring\tcount\n"
COMMENTED = {
    "W3C": W3C + rows(" "),
    "W3C with tabs in its rows": W3C + rows("\t"),
    "W3C with CRLF": (W3C + rows(" ")).replace("\n", "\r\n"),
    "Zeek": ZEEK + rows("\t") + "#close\t2026-01-01\n",
    "spaces": "# made by hand\n# id drink ms\n" + rows(" "),
    "a remark below the names": "# id drink ms\n# in no order\n" + rows(" "),
    "commas": "# id, drink, ms\n" + rows(","),
    "a tab after the mark": "#\tid\tdrink\tms\n" + rows("\t"),
    "no space after the mark": "##source=cafe\n#id\tdrink\tms\n" + rows("\t"),
    "a label": "#Format: id drink ms\n" + rows(" "),
    "percent signs": "% id drink ms\n" + rows(" "),
    "aligned": "#  id  drink  ms\n   1   tea    10\n   22  milk   2\n   3   tea    3\n",
    "aligned, with no mark": "id  drink  ms\n1   tea  10\n22 milk   2\n3   tea  3\n",
    "spaces, with no mark": "id drink ms\n" + rows(" "),
    "a column named #": "#\tdrink\tms\n" + rows("\t"),
    "a remark like a header": "# one drink each\nid drink ms\n" + rows(" "),
    "a remark like a directive": "# Fields: see below\nid,drink,ms\n" + rows(","),
}


@pytest.mark.parametrize("way", COMMENTED)
def test_the_header_is_found_among_comments(tmp_path, way):
    assert read(write(tmp_path, "a.log", COMMENTED[way]), column="drink") == DRINKS


@pytest.mark.parametrize("top", [W3C, "# id drink ms\n"])
def test_a_log_is_not_taken_for_whole_lines(tmp_path, top):
    path = write(tmp_path, "a.log", top + rows(" "))
    assert "looks like a table; choose a column with --column" in refusal(path)
    assert read(path, column="drink", delimiter=" ") == DRINKS


def test_the_fields_of_a_log_can_go_by_number(tmp_path):
    assert read(write(tmp_path, "a.log", W3C + rows(" ")), column="2", no_header=True) == DRINKS


@pytest.mark.parametrize("text", ["@@ id drink ms\n" + rows(" "), "# id drink\nu1 tea 5\n"])
def test_a_mark_does_not_shift_the_columns(tmp_path, text):
    path = write(tmp_path, "a.log", text)
    assert "line 1 seems to have a mark" in refusal(path, column="drink", delimiter=" ")


def test_a_hashtag_is_no_comment(tmp_path):
    path = write(tmp_path, "a.csv", "# tag,n\n#tea,1\n# a remark\n#milk,2\n")
    assert read(path, column="tag") == ["#tea", "#milk"]


@pytest.mark.slow
@settings(seeded, max_examples=30)
@given(cut_lists, piece_sizes)
@pytest.mark.parametrize(
    "part",
    [W3C + rows(" "), "id,drink,ms\n" + rows(","), '\ufeff"id","drink","ms"\r\n' + rows(",")],
    ids=["log", "plain", "Excel"],
)
def test_joined_files_give_only_their_rows(part, cuts, piece_bytes):
    with scratch_file("a.csv", part * 3) as path:
        assert read_in_ranges(inspect(path, column="drink"), "str", cuts, piece_bytes) == DRINKS * 3


@pytest.mark.parametrize(
    ("text", "line"),
    [
        (W3C + rows(" ") + "#Fields: id ms drink\n1 2 tea\n", 7),
        ("id,drink,ms\n" + rows(",") + "id,ms,drink\n1,2,tea\n", 5),
        ("id,drink,ms\n" + rows(",") + "id,size,drink,ms\n1,2,tea,3\n", 5),
    ],
)
def test_a_later_header_with_other_columns_is_refused(tmp_path, text, line):
    path = write(tmp_path, "a.csv", text)
    message = refusal(path, column="drink", skip_bad_records=True, ragged_rows=True)
    assert f"line {line} is a header with other columns" in message


@settings(seeded, max_examples=30)
@given(cut_lists, piece_sizes)
def test_backslashes_escape_where_nothing_else_makes_a_row(cuts, piece_bytes):
    written = ['"5\\", new"', '"say \\"hi\\""', "a\\,b", '"C:\\dir\\"', '"7\\""', "x\\y", '"8\\""']
    meant = ['5", new', 'say "hi"', "a,b", "C:\\dir\\", '7"', "x\\y", '8"']
    text = "n,item,end\n" + "".join(f"1,{cell},z\n" for cell in written)
    with scratch_file("a.csv", text) as path:
        assert read_in_ranges(inspect(path, column="item"), "str", cuts, piece_bytes) == meant
        assert read(path, column="end") == ["z"] * len(meant)


@pytest.mark.parametrize("path", ["C:\\apps\\x.exe", "\\\\host\\share", "C:\\dir\\", '"C:\\a,\\n"'])
def test_a_backslash_outside_an_escape_is_text_in_every_line(tmp_path, path):
    text = f'v,note\n{path},plain\n{path},"a 5\\" screen"\n'
    assert read(write(tmp_path, "a.csv", text), column="v") == [path.strip('"')] * 2


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("n,item\n1,'a,b'\n2,c\n3,'it''s'\n", ["a,b", "c", "it's"]),
        ("'n','item'\n1,'a'\n2,'5\" nail'\n", ["a", '5" nail']),
        ("n,item\n1,'tis\n2,'a'\n3,dogs'\n", ["'tis", "'a'", "dogs'"]),
    ],
)
def test_single_quotes_enclose_cells_only_where_the_file_shows_it(tmp_path, text, values):
    assert read(write(tmp_path, "a.csv", text), column="item") == values


def test_hives_text_has_its_own_separator_and_null(tmp_path):
    path = write(tmp_path, "000000_0", '1\x01"a,b\n2\x01\\N\n3\x01c,d\n')
    assert "looks like a table" in refusal(path)
    assert read(path, column="2", no_header=True) == ['"a,b', None, "c,d"]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("last", ["Total,,30\n", ',Grand Total,"1,030"\r\n\r\n', "Summe,3,30"])
def test_a_last_row_of_totals_is_left_out(tmp_path, last, pack):
    path = write(tmp_path, "a.csv", pack(f"id,drink,ms\n{rows(',')}{last}".encode()))
    assert read_all(path, column="drink") == (DRINKS, {"rows_of_totals": 1})


def test_a_value_that_reads_like_a_total_is_kept(tmp_path):
    path = write(tmp_path, "a.csv", "id,brand\nTotal,1\n7,Total\n")
    assert read_all(path, column="brand") == (["1", "Total"], {})


def test_ragged_rows_are_advised_only_where_cells_keep_their_places(tmp_path):
    short = write(tmp_path, "a.csv", "id,drink,note\n1,tea,hot\n2,milk\n")
    assert "--ragged-rows" in refusal(short, column="drink")
    assert read(short, column="drink", ragged_rows=True) == ["tea", "milk"]
    long = write(tmp_path, "a.csv", f"name,drink\nAl,tea\nDoe,{SECRET},milk\n")
    assert "--ragged-rows" not in refusal(long, column="drink")


def test_no_quotes_is_advised_only_where_it_gives_a_row(tmp_path):
    path = write(tmp_path, "a.csv", 'n,item\n1,"a" b\n')
    assert "--no-quotes" in refusal(path, column="item")
    assert read(path, column="item", quotes=False) == ['"a" b']
    path = write(tmp_path, "a.csv", 'n,item\n1,"a,b" c\n')
    assert "--no-quotes" not in refusal(path, column="item")
