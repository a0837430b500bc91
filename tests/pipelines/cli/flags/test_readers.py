import argparse

import pytest

from ldp_pipelines.cli.flags.readers import add_read_arguments, read_options
from ldp_pipelines.readers.options import ReadOptions
from ldp_transforms.protocol.errors import BadInputError


def parse(*words):
    parser = argparse.ArgumentParser()
    add_read_arguments(parser)
    return read_options(parser.parse_args(words))


def test_no_arguments_give_the_defaults():
    assert parse() == ReadOptions()


def test_arguments_become_options():
    options = parse("--column", "url", "--delimiter", "tab", "--no-quotes", "--header-line", "3")
    assert options == ReadOptions(column="url", delimiter="\t", quotes=False, header_line=3)


@pytest.mark.parametrize(
    "words",
    [
        ("--delimiter", "||"),
        ("--delimiter", '"'),
        ("--delimiter", "§"),
        ("--encoding", "klingon"),
        ("--encoding", "base64"),
        ("--header-line", "0"),
        ("--header-line", "2", "--no-header"),
        ("--column", " "),
    ],
)
def test_a_bad_option_is_named(words):
    with pytest.raises(BadInputError, match=words[0][2:].replace("-", "_")):
        parse(*words)


@pytest.mark.parametrize("spelling", ["\\001", "\\x01", "\\u0001", "^A", "\x01"])
def test_a_control_character_can_be_spelled(spelling):
    assert parse("--delimiter", spelling).delimiter == "\x01"
