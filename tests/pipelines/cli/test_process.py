"""What only a real process shows: terminals, signals, pipes, locales and worker processes."""

import contextlib
import os
import pty
import signal
import subprocess
from pathlib import Path

import pytest

from ldp_pipelines.jobs.running import progress_line
from tests.pipelines.cli.invoking import COUNTS, PROCESS, about, run_process

# A group of its own, in which Ctrl-C works even if these tests run as a background job.
IN_FOREGROUND = {
    "start_new_session": True,
    "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
}


@pytest.mark.slow
@pytest.mark.usefixtures("plan", "words")
def test_worker_processes_print_nothing_and_data_is_utf8_in_any_locale():
    line = "find words.txt --plan plan.json --workers 2 --format jsonl"
    outcome = run_process(line, PYTHONIOENCODING="latin-1")
    assert outcome.counts == about(COUNTS)
    assert [line.split()[0] for line in outcome.err.splitlines()] == [
        "Read",
        "3",
        "Smallest",
        "The",
    ]


@pytest.mark.slow
@pytest.mark.usefixtures("plan")
def test_a_fault_in_a_worker_process_is_one_line():
    Path("late.txt").write_bytes(b"fine\n" * 600_000 + b"secret\xff\n")
    outcome = run_process("find late.txt --plan plan.json --workers 2")
    outcome.refuses("late.txt: line 600,001 is not UTF-8")
    assert outcome.err.endswith("if it is a value\n")


@pytest.mark.slow
@pytest.mark.usefixtures("sketch")
def test_a_table_in_an_ascii_locale():
    outcome = run_process("find day.avro", LC_ALL="C", PYTHONCOERCECLOCALE="0", PYTHONUTF8="0")
    assert outcome.status == 0
    assert "p\\u00e4ron" in outcome.out


def test_a_closed_pipe_ends_it_silently():
    reading, writing = os.pipe()
    os.close(reading)
    words = ["plan", "--epsilon", "1", "--users", "1M"]
    with open(writing, "wb") as closed:
        done = subprocess.run([*PROCESS, *words], stdout=closed, stderr=subprocess.PIPE)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.slow
@pytest.mark.usefixtures("plan")
@pytest.mark.parametrize(
    ("workers", "stop"), [(1, signal.SIGINT), (2, signal.SIGINT), (1, signal.SIGTERM)]
)
def test_a_terminal_shows_progress_and_a_signal_leaves_nothing(workers, stop):
    # Hard links make a job of 800 million records, far more than is read before the signal.
    Path("in").mkdir()
    Path("in/0").write_bytes(b"a\n" * 16_000_000)
    for number in range(1, 50):
        os.link("in/0", f"in/{number}")
    screen, terminal = pty.openpty()
    words = f"randomize in --plan plan.json --output out/day --workers {workers}".split()
    with subprocess.Popen([*PROCESS, *words], stderr=terminal, **IN_FOREGROUND) as process:
        os.close(terminal)
        shown = b""
        while b" records " not in shown:
            shown += os.read(screen, 4096)
        os.killpg(process.pid, stop)
        with contextlib.suppress(OSError):
            while piece := os.read(screen, 4096):
                shown += piece
    os.close(screen)
    assert process.returncode == 130
    assert b"Reading [" in shown
    assert shown.endswith(b" \rldp-transforms: interrupted\r\n")
    assert list(Path().glob("out/*")) == []


def test_the_bar_never_claims_the_end():
    assert progress_line("Reading", 50, 100, 61) == (
        "Reading [############............] 50%  50 records  1:01"
    )
    assert " 99% " in progress_line("Reading", 500, 100, 1)
