import os
import stat
from pathlib import Path

import pytest

from tests.pipelines.cli.invoking import COUNTS, about, write_lines

pytestmark = pytest.mark.usefixtures("words", "sketch")


def contents():
    return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "beginning"),
    [("a.csv", "value,count"), ("a.jsonl", '{"value"'), ("a.HTML", "<!doctype"), ("a", "value ")],
)
def test_the_ending_of_the_output_chooses_the_format(run, name, beginning):
    status, out, err = run(f"find day.avro --output {name}")
    assert (status, out) == (0, "")
    assert "3 values found" in err
    assert Path(name).read_text(encoding="utf-8").startswith(beginning)


@pytest.mark.usefixtures("no_pipeline")
@pytest.mark.parametrize(
    "line",
    [
        "find words.txt --epsilon 4 --output words.txt",
        "find '*.txt' --epsilon 4 --output ./words.txt",
        "find words.txt --epsilon 4 --output symbolic",
        "find symbolic --epsilon 4 --output words.txt",
        "find words.txt --epsilon 4 --output hard",
        "find words.txt --plan plan.json --output plan.json",
        "find day.avro --hints words.txt --output symbolic",
        "find day.avro --runner-config runner.yaml --output runner.yaml",
        "estimate day.avro --values words.txt --output words.txt",
        "aggregate '*.avro' --reports --output day.avro",
        "simulate --counts counts.tsv --epsilon 4 --output counts.tsv",
        "plan --plan plan.json --output plan.json",
        "randomize words.txt --plan plan.json --output shard",
    ],
)
def test_an_output_never_overwrites_an_input(run, line):
    os.symlink("words.txt", "symbolic")
    os.link("words.txt", "hard")
    if line.startswith("randomize"):
        os.link("words.txt", "shard-00000-of-00001.avro")
    write_lines("counts.tsv", ["a\t5"])
    write_lines("runner.yaml", ["runner: FnApiRunner"])
    before = contents()
    run(line).refuses("would overwrite the input")
    assert contents() == before


@pytest.mark.usefixtures("no_pipeline")
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("find words.txt --epsilon 4 --output none/a.csv", "its folder does not exist"),
        ("find words.txt --epsilon 4 --output words.txt/a.csv", "Not a directory"),
        ("find words.txt --epsilon 4 --output .", "is a folder"),
        ("find words.txt --epsilon 4 --output nowhere://bucket/a.csv", "cannot write"),
        ("find words.txt --epsilon 4 --output ''", "expected a file name"),
        ("find words.txt --epsilon 4 --output a.parquet", "end its name in .csv"),
        ("aggregate day.avro --output words.txt/a/b.avro", "Not a directory"),
        ("aggregate day.avro --output new/", "is a folder"),
        ("aggregate day.avro --output -", "ordinary file"),
        ("randomize words.txt --plan plan.json --output words.txt/day", "Not a directory"),
        ("randomize words.txt --plan plan.json --output new/", "must end in a name"),
        ("plan --epsilon 4 --users 9 --output none/plan.json", "its folder does not exist"),
    ],
)
def test_an_unwritable_output_is_named_before_the_work(run, line, message):
    run(line).refuses(message)


def test_a_full_disk_leaves_the_old_output(run, monkeypatch):
    def fail(_):
        raise OSError(28, "No space left on device")

    Path("old.csv").write_text("old")
    monkeypatch.setattr(os, "fsync", fail)
    status, _, err = run("find day.avro --output old.csv")
    assert status == 1
    assert err.endswith("ldp-transforms: old.csv: No space left on device\n")
    assert Path("old.csv").read_text() == "old"


def test_a_named_pipe_is_written_to_and_not_replaced(run):
    os.mkfifo("pipe")
    with open(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as reader:
        outcome = run("find day.avro --format jsonl --output pipe")
        assert outcome._replace(out=reader.read().decode()).counts == about(COUNTS)
    assert stat.S_ISFIFO(os.stat("pipe").st_mode)
