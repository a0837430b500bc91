import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.pipelines.readers.read_back import (
    SECRET,
    outcome,
    read,
    refusal,
    scratch_file,
    seeded,
    write,
)

CLEAN = 'id,page_url,n\n1,"a,b;c",5\n2,page_url,6\n3,é,7\n'
VALUES = ["a,b;c", "page_url", "é"]


def separated(mark):
    return CLEAN.replace(",", mark).replace(f"a{mark}b", "a,b")


SAVED = {
    "clean": CLEAN,
    "semicolons": separated(";"),
    "tabs": separated("\t"),
    "bars": separated("|"),
    "spaces after commas": separated(", "),
    "separator hint": "sep=^\n" + separated("^"),
    "byte-order mark": "\ufeff" + CLEAN,
    "Excel's Unicode text": separated("\t").replace("\n", "\r\n").encode("utf-16"),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "title": "Visits, by page\n\n" + CLEAN,
    "padded title": "Visits,,\n,,\n" + CLEAN,
    "title equal to the name": "Page URL,,\n" + CLEAN,
    "comments": "# a, b, c, d\n# source\n" + CLEAN,
    "header in capitals": CLEAN.replace("id,page_url", "ID, PAGE_URL "),
    "header in words": CLEAN.replace("id,page_url", "Id,Page Url"),
    "nameless index": CLEAN.replace("id,", ","),
    "separator after each row": CLEAN.replace("\n", ",\n"),
}


@pytest.mark.parametrize("name", ["a.csv", "a.TSV", "part-0"])
@pytest.mark.parametrize("way", SAVED)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, way, name):
    assert read(write(tmp_path, name, SAVED[way]), column="page_url") == VALUES


def test_a_single_column_needs_no_name(tmp_path):
    path = write(tmp_path, "a.csv", "word\na\nb\n")
    assert read(path) == read(path, column="Word") == ["a", "b"]
    assert read(path, no_header=True) == ["word", "a", "b"]


def test_a_title_above_a_single_column_is_skipped(tmp_path):
    assert read(write(tmp_path, "a.csv", "Export\n\nword\na;b\n"), column="word") == ["a;b"]


def test_the_column_beside_the_user_needs_no_name(tmp_path):
    path = write(tmp_path, "a.csv", "word,user\na,7\nb,\n")
    assert read(path, user_column="user") == ["a", "b"]
    assert read(path, of="user", user_column="user") == [b"7", b""]
    assert "the same column" in refusal(path, column="user", user_column="USER")


def test_columns_go_by_number_once_the_header_is_settled(tmp_path):
    path = write(tmp_path, "a.csv", "a,b\nc,d\n")
    assert "--no-header" in refusal(path, column="2")
    assert read(path, column="2", no_header=True) == ["b", "d"]
    assert read(path, column="2", header_line=1) == ["d"]
    assert "numbered from 1" in refusal(path, column="3", no_header=True)


def test_a_value_equal_to_the_name_is_not_taken_for_the_header(tmp_path):
    path = write(tmp_path, "a.csv", f"1,{SECRET}\n2,b\n3,word\n4,c\n")
    assert "give --header-line 3" in refusal(path, column="word")
    assert read(path, column="word", header_line=3) == ["c"]


def test_the_exact_name_wins_and_equal_names_are_ambiguous(tmp_path):
    path = write(tmp_path, "a.csv", "url,URL\na,b\n")
    assert read(path, column="URL") == ["b"]
    assert "fits columns 1 and 2" in refusal(path, column="Url")


def test_two_even_separators_are_ambiguous(tmp_path):
    path = write(tmp_path, "a.csv", "1,5;2\n3,5;4\n")
    assert "give --delimiter" in refusal(path, column="1", no_header=True)
    assert read(path, column="1", no_header=True, delimiter=";") == ["1,5", "3,5"]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"column": "url"},
        {"column": "url", "header_line": 1},  # One of several files may lack the header.
        {"column": "admin", "user_column": "user"},  # A name can be a value too.
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "text",
    [
        f"{SECRET},admin\nb,2\nc,3\nd,4\n",  # It looks just like a header.
        f"1,{SECRET},admin\n2,b,guest\n",
        f"# a title\nadmin;{SECRET}\nguest;b\n",
    ],
)
def test_a_row_that_may_be_data_is_not_listed(tmp_path, text, options):
    assert "may be data" in refusal(write(tmp_path, "a.csv", text), **options)


def test_a_header_is_listed_as_plain_text_for_a_user_who_asks(tmp_path):
    path = write(tmp_path, "a.csv", "a\x1b[2J,b\nc,d\n")
    assert "--header-line 1 without --column lists them" in refusal(path, column="url")
    assert refusal(path, header_line=1).endswith(r"are 'a\x1b[2J', 'b'")


def test_a_name_in_a_code_page_asks_for_the_encoding(tmp_path):
    path = write(tmp_path, "a.csv", "n;côte\n1;é\n".encode("cp1252"))
    assert "--encoding" in refusal(path, column="côte")
    assert read(path, column="côte", encoding="cp1252") == ["é"]


@pytest.mark.parametrize("text", ["", "\ufeff", "\n\n", "id,word", "id,word\r\n"])
def test_a_file_without_rows_is_empty(tmp_path, text):
    assert read(write(tmp_path, "a.csv", text), column="word", user_column="id") == []


@seeded
@given(
    st.text('ab,;\t"\n\r #1', max_size=40),
    st.sampled_from(
        [
            {},
            {"column": "a"},
            {"user_column": "b"},
            {"column": "1", "no_header": True},
            {"column": "2", "header_line": 2},
        ]
    ),
)
def test_any_text_is_refused_or_gives_only_cells_that_it_holds(text, options):
    with scratch_file("a.csv", text) as path:
        values = outcome(lambda: read(path, **options)) or []
    assert len(values) <= len(text.splitlines())
    assert all(value.replace('"', "") in text.replace('"', "") for value in values)
