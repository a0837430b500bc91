import argparse
import re
import subprocess
import sys
from pathlib import Path

import pytest

from ldp_pipelines.cli.parser import share, whole_number
from tests.pipelines.cli.invoking import COUNTS, SURE, about

COMMANDS = ["plan", "find", "randomize", "aggregate", "estimate", "simulate", "stream"]


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_has_examples(run, command):
    status, out, err = run(f"{command} --help")
    assert (status, err) == (0, "")
    assert f"ldp-transforms {command}" in out.partition("examples:")[2]
    assert out.isascii()


@pytest.mark.parametrize("command", COMMANDS)
def test_the_short_help_has_about_a_dozen_options(run, command):
    short, full = (
        re.findall(r"^  (--[\w-]+)", run(f"{command} {flag}").out, re.MULTILINE)
        for flag in ("-h", "--help")
    )
    assert {"--help", "--plan", "--output"} <= set(short) < set(full)
    assert len(short) <= 16


def test_an_option_given_twice_keeps_the_last_and_says_so(run):
    outcome = run("plan --epsilon 1 --users 1M --epsilon=2 --fold-case --fold-case --format jsonl")
    assert outcome.records[0]["epsilon"] == 2
    assert re.findall("Warning: (.*) was given 2 times", outcome.err) == ["--epsilon"]
    run("find none.csv --epsilon 1 --key-column a --key-column b").refuses("none.csv")


@pytest.mark.slow
@pytest.mark.usefixtures("sketch")
def test_stored_sketches_are_searched_without_beam_or_pandas():
    script = (
        "import sys; from ldp_pipelines.cli import main\n"
        "assert main() == 0 and not {'apache_beam', 'pandas'} & set(sys.modules)"
    )
    subprocess.run(
        [sys.executable, "-c", script, "find", "day.avro"], check=True, capture_output=True
    )


def test_help_and_plan_import_no_large_library():
    lines = [["--help"], ["plan", "--epsilon", "2", "--users", "1M"]]
    lines += [[command, "--help"] for command in COMMANDS]
    script = (
        "import sys; from ldp_pipelines.cli import main\n"
        f"assert not any(map(main, {lines}))\n"
        "assert not {'apache_beam', 'numpy', 'pyarrow'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True, capture_output=True)


def test_version(run):
    assert run("--version").out.startswith("ldp-transforms 0.")


@pytest.mark.usefixtures("words", "no_pipeline")
@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "a command comes first"),
        ("fnid words.txt", "did you mean find?"),
        ("find", "required: INPUT"),
        ("find words.txt", "give --epsilon"),
        ("find words.txt --eps 4", "did you mean --epsilon?"),
        ("find words.txt --epsilon 4 --max_bytes=8", "did you mean --max-bytes?"),
        ("find words.txt --epsilon 4 --direct_num_worker 2", "--direct_num_workers?"),
        ("find words.txt --epsilon 4 --direct_num_workers two", "direct_num_workers"),
        ("find words.txt --epsilon 4 -x", "unknown option -x"),
        ("plan --epsilon 4 --users 9 --direct_num_workers 2", "unknown option"),
        ("find words.txt --epsilon 0", "--epsilon must be"),
        ("find words.txt --epsilon -1", "--epsilon must be"),
        ("find words.txt --epsilon nan", "--epsilon must be"),
        ("find words.txt --epsilon 0,5", "such as 0.5"),
        ("find words.txt --epsilon 4 --users 0", "--users"),
        ("find words.txt --epsilon 4 --max-bytes 0", "--max-bytes must be"),
        ("find words.txt --epsilon 4 --top-k 0", "--top-k"),
        ("find words.txt --epsilon 4 --format xml", "--format"),
        ("find words.txt --epsilon 4 --base 2", "--base needs --method paper"),
        ("find words.txt --epsilon 4 --counting-only", "estimate"),
        ("find words.txt --epsilon 4 --column url", "no column 'url'"),
        ("find words.txt --epsilon 4 --hints nothing.txt", "nothing.txt: no such file"),
        ("find words.txt --epsilon 4 --hints-column word", "need --hints"),
        ("find words.txt --epsilon 4 --runner-config flunk", "runner config flunk"),
        ("find words.txt --epsilon 4 --id-column a --user-column b", "not both"),
        ("find words.txt --plan nothing.json", "cannot read --plan nothing.json"),
        ("find words.txt --plan words.txt", "words.txt is not a usable plan"),
        ("find words.txt --plan .", "holds no plan"),
        ("find words.txt --plan nowhere://plan.json", "cannot read --plan"),
        ("find words.txt --reports", "--plan"),
        ("find nothing.txt --epsilon 4", "nothing.txt: no such file"),
        ("find '*.log' --epsilon 4", "no file matches"),
        ("find 'a\x1b[2J\nb' --epsilon 4", "no file matches"),
    ],
)
def test_bad_input_is_one_line_before_any_pipeline(run, line, message):
    outcome = run(line)
    outcome.refuses(message)
    assert outcome.err.rstrip("\n").isprintable()
    assert "apple" not in outcome.err


@pytest.mark.slow
@pytest.mark.usefixtures("words")
def test_beam_options_and_inputs_may_stand_anywhere(run):
    Path("empty.txt").touch()
    line = f"find --direct_num_workers 2 empty.txt {SURE} --no_pipeline_type_check words.txt"
    assert run(f"{line} --format jsonl").counts == about(COUNTS)


@pytest.mark.usefixtures("sketch")
def test_a_file_may_be_named_like_an_option(run):
    Path("day.avro").rename("--day.avro")
    assert run("find --format jsonl -- --day.avro").counts == about(COUNTS)


@pytest.mark.parametrize("text", ["2500000", "2,500,000", "2_500_000", "2.5e6", "2.5M", "2500k"])
def test_counts_as_people_write_them(text):
    assert whole_number(text) == 2_500_000


@pytest.mark.parametrize("text", ["", "2,5", "2.5", "-3", "1e999", "inf", "1_.5", "ten"])
def test_what_is_not_a_count(text):
    with pytest.raises(argparse.ArgumentTypeError):
        whole_number(text)


def test_a_share_is_a_fraction_or_a_percentage():
    assert share("0.5%") == share("0.005") == 0.005
    with pytest.raises(argparse.ArgumentTypeError):
        share("5")
