"""The number of local workers."""

import os

import pytest

from ldp_pipelines.cli.commands import find
from ldp_pipelines.cli.flags.inputs import job_settings
from ldp_pipelines.cli.parser import Parser, parse
from ldp_pipelines.jobs.running import Runner
from ldp_pipelines.runners import workers


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """Eight cores and 64 GB. Takes this process's control groups, and their files."""

    def limit(groups, files):
        for name, text in {"own": groups, **files}.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_text(text)

    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(os, "sysconf", lambda _: 2**18)
    monkeypatch.setattr(workers, "_OWN_GROUPS", tmp_path / "own")
    monkeypatch.setattr(workers, "_GROUPS", tmp_path)
    return limit


@pytest.mark.parametrize(
    ("groups", "files", "count"),
    [
        ("0::/", {"cpu.max": "max 100000"}, 8),
        ("0::/a/b", {"a/b/cpu.max": "600000 100000", "a/cpu.max": "250000 100000"}, 3),
        ("3:cpu,cpuacct:/x", {"cpu/cpu.cfs_quota_us": "50", "cpu/cpu.cfs_period_us": "100"}, 1),
        ("3:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, 8),
    ],
)
def test_a_quota_limits_the_cores(machine, groups, files, count):
    machine(groups, files)
    assert workers.usable_cores() == count


def test_workers_must_fit_in_memory(machine):
    machine("0::/", {"memory.max": "2000000000"})
    assert workers.worker_count(10**9) == 3


@pytest.mark.usefixtures("machine")
@pytest.mark.parametrize(
    ("words", "flags", "records", "count"),
    [
        (["a"], [], 10**9, 8),
        (["a"], [], 10**7, 2),
        (["a"], [], 10**6, 1),
        (["-"], [], 10**9, 1),
        (["a", "--workers=1"], [], 10**9, 1),
        (["a"], ["--direct_num_workers=1"], 10**9, 1),
    ],
)
def test_a_large_input_gets_the_cores_unless_the_user_has_chosen(words, flags, records, count):
    parser = Parser("find", "", "")
    find.add_arguments(parser)
    with Runner(job_settings(parse(parser, [*words, *flags, "--users=1"]))).job(records) as job:
        chosen = job.options.get_all_options()
    assert chosen["direct_num_workers"] == count
    assert (chosen["direct_running_mode"] == "multi_processing") == (count > 1)
