"""Whatever a rare value holds, no piece of it becomes a key, a time or an id."""

import csv
import gzip
import io
import json
import random
from collections import Counter
from functools import partial

import pytest

from ldp_pipelines.cli import main
from ldp_pipelines.readers.blocks import read_files
from ldp_pipelines.readers.inspection import inspect_inputs
from ldp_pipelines.readers.messages import read_messages
from ldp_pipelines.readers.options import ReadOptions
from ldp_transforms.protocol.errors import BadInputError
from tests.pipelines.readers.read_back import SECRET, outcome, read, read_in_ranges, refusal, write

ROLES = {"key0": {"key_columns": ("k",)}, "time": {"time_column": "k"}}
ROLES["user"] = {"user_column": "k"}


def standard(cell, mark):
    text = io.StringIO()
    csv.writer(text, delimiter=mark).writerow([cell, ""])
    return text.getvalue()[:-3]


def escaped(cell, marks):
    return "".join("\\" + letter if letter in marks + "\\" else letter for letter in cell)


# Only the first leaves no doubt; a writer with no quoting can forge a whole row with a line end.
WRITERS = {
    "standard": standard,
    "backslashes in quotes": lambda cell, _: '"' + escaped(cell, '"') + '"',
    "backslashes alone": lambda cell, mark: escaped(cell, mark + '"\r\n'),
    "quotes, not doubled": lambda cell, _: '"' + cell.replace('"', '"x') + '"',
    "none": lambda cell, _: cell.replace("\n", " "),
}


def rare_value(draw, mark):
    pieces = [mark, mark, mark, "\n", "\n", '"', "\\", "'", " ", "\r", "# ", SECRET, SECRET, SECRET]
    return "".join(draw.choices(pieces, k=draw.randint(2, 8)))


def table(draw, writer):
    """The text, and the options that it needs."""
    mark, names = draw.choice(",\t;"), draw.sample(["v", "k", "x"], 3)[: draw.choice([3, 3, 4])]
    rows = [{"v": "tea", "k": draw.choice(["fr", "nz"]), "x": "1"} for _ in range(240)]
    draw.choice([rows[0], rows[5], rows[220], rows[-1]])["v"] = rare_value(draw, mark)
    lines = [mark.join(WRITERS[writer](row[name], mark) for name in names) for row in rows]
    ending = draw.choice(["", "", mark])
    header = draw.choice(["", "", "# "]) + mark.join(names)
    header += "" if header.startswith("#") else draw.choice(["", f"{mark}unused"])
    text = "".join(f"{line}\n" for line in [header, *(line + ending for line in lines)])
    if writer == "standard" and SECRET in text and draw.random() < 0.3:
        text = text[: text.rindex(SECRET) + len(SECRET) + draw.randint(0, 1)]
    return text, {"skip_bad_records": draw.random() < 0.7, "ragged_rows": draw.random() < 0.3}


@pytest.mark.slow
@pytest.mark.parametrize("writer", WRITERS)
def test_no_piece_of_a_value_is_public_in_csv(tmp_path, writer):
    draw, rows_read = random.Random(writer), 0
    for _ in range(40):
        text, options = table(draw, writer)
        role = draw.choice(list(ROLES))
        name, pack = draw.choice([("a.csv", bytes), ("a.csv.gz", gzip.compress)])
        path = write(tmp_path, name, pack(text.encode()))
        try:
            (file,) = inspect_inputs([path], ReadOptions(column="v", **ROLES[role], **options))
            cells = read_in_ranges(file, cuts=[draw.random()], of=role)
            blocks = read_files([file, file], "str", Counter())
            assert [cell for block in blocks for cell in block[role].to_pylist()] == cells * 2
        except BadInputError as error:
            cells = [str(error)]
        assert SECRET not in repr(cells), (text[:40], text[text.index(SECRET) - 40 :][:120])
        rows_read += cells.count("fr") + cells.count(b"fr")
    assert rows_read > 1500


def test_no_piece_of_a_value_is_public_in_json_that_was_not_escaped(tmp_path):
    draw = random.Random(0)
    pieces = ['"', '","k":"', '","K":"', "\\", "\n", "}", "{", ",", SECRET, SECRET]
    reading = {"column": "v", "key_columns": ("k",), "skip_bad_records": True}
    options = ReadOptions(**reading)
    for _ in range(100):
        value = "".join(draw.choices(pieces, k=draw.randint(2, 5)))
        lines = [json.dumps({"v": "tea", "k": "fr"})] * 5
        rare = draw.choice(['{"v":"%s","k":"fr"}', '{"k":"fr","v":"%s"}']) % value
        lines.insert(draw.choice([0, 3]), rare)
        keys = read_messages([line.encode() for line in lines], options, "str")[0]["key0"]
        assert {*keys.to_pylist()} - {None} == {"fr"}, rare
        for name, between in (("a.jsonl", "\n"), ("a.json", "")):
            path = write(tmp_path, name, between.join(lines) + "\n")
            keys = outcome(partial(read, path, of="key0", **reading))
            assert {*(keys or ())} <= {"fr", None}, rare
            assert keys or not between


@pytest.mark.parametrize("place", [0, 100, 250])
def test_a_long_row_among_rows_that_leave_out_a_column_is_broken(tmp_path, place):
    rows = ["weather,fr\n"] * 300
    rows[place] = f"clinic, {SECRET},fr\n"
    path = write(tmp_path, "a.csv", "query,country,note\n" + "".join(rows))
    options = {"column": "query", "key_columns": ("country",)}
    assert f"line {place + 2} has 3 cells where other rows have 2" in refusal(path, **options)
    keys = read(path, of="key0", skip_bad_records=True, **options)
    assert "has 3 cells" in refusal(path, columns=("query", "country"))
    assert keys == ["fr"] * place + [None] + ["fr"] * (299 - place)


def test_a_key_in_the_first_cell_may_stand_in_longer_rows(tmp_path):
    path = write(tmp_path, "a.csv", "k,v,note\n" + "fr,a\n" * 5 + "nz,b,\n")
    assert read(path, of="key0", column="v", key_columns=("k",)) == ["fr"] * 5 + ["nz"]


@pytest.mark.parametrize(
    "lines",
    [
        f"fr,a\n{SECRET},b,1\n",
        f'fr,"5" a\n{SECRET},b,1\n{SECRET},c",1\n',
        f"fr,a,b\r{SECRET},c,1\n",
    ],
)
def test_lines_that_may_go_on_a_broken_record_are_broken_and_later_ones_are_not(tmp_path, lines):
    path = write(tmp_path, "a.csv", "k,v,n\n" + "fr,a,1\n" * 9 + lines + "nz,a,1\n" * 9)
    keys = read(path, of="key0", column="v", key_columns=("k",), skip_bad_records=True)
    assert keys == ["fr"] * 9 + [None] * len(lines.splitlines()) + ["nz"] * 9


def test_one_odd_value_does_not_choose_the_separator_of_keys(tmp_path):
    path = write(tmp_path, "a.csv", f"1,{SECRET};fr\n" * 20 + "1,a;b;fr\n")
    assert "give --delimiter" in refusal(path, no_header=True, column="1", key_columns=("2",))


def test_one_row_with_a_gap_does_not_make_a_table_aligned(tmp_path):
    path = write(tmp_path, "a.log", "n k v\n" + "1 fr tea\n" * 9 + f"2  {SECRET} words\n")
    assert "line 11 has 4 cells" in refusal(path, column="v", key_columns=("k",), delimiter=" ")


@pytest.mark.slow
def test_no_output_and_no_file_name_holds_a_piece_of_a_value(tmp_path, capsys, monkeypatch):
    draw = random.Random(1)
    for number in range(30):
        while True:
            text, _ = table(draw, draw.choice(list(WRITERS)))
            if SECRET in text and not text.startswith("#"):
                break
        write(tmp_path, f"in/{number}.csv", text)
    monkeypatch.chdir(tmp_path)
    reading = "--column v --key-column k --skip-bad-records --quotes"
    for line in (
        "plan --epsilon 2 --users 1000 --max-bytes 4 --output plan.json",
        f"aggregate in --raw {reading} --plan plan.json --output out --workers 1",
        "find out --key-column k --format jsonl --workers 1",
    ):
        assert not main(line.split())
    names = [str(path) for path in tmp_path.glob("out/**/*")]
    assert any("k=fr" in name for name in names)
    assert SECRET not in repr([names, capsys.readouterr()])
