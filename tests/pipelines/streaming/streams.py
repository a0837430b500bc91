"""Reports, files and a running `stream` command, for the tests of every runner."""

import base64
import contextlib
import json
import os
import signal
import subprocess
import sys
import time
from datetime import datetime, timezone

import numpy as np

from ldp_pipelines.cli import main
from ldp_pipelines.jobs.grouping import Part
from ldp_pipelines.readers.options import ReadOptions
from ldp_pipelines.streaming.run import wanted_ledger
from ldp_pipelines.streaming.settings import StreamJob, StreamSettings
from ldp_pipelines.streaming.sources.directory import Directory
from ldp_pipelines.streaming.state.folder import OutputFolder, store_skip_list
from ldp_pipelines.streaming.state.health import Health
from ldp_transforms import Plan, Sketch
from ldp_transforms.kernels.randomize import BlockRandomizer
from ldp_transforms.kernels.reports import report_list
from ldp_transforms.keys_and_windows.windows import Windows
from ldp_transforms.protocol.plan import parameters_of

PLAN = Plan.create(epsilon=4, expected_users=10_000, max_bytes=8, seed=1)
OTHER_PLAN = Plan.create(epsilon=5, expected_users=10_000, max_bytes=8, seed=2)
HOUR = 3600
THEN = 1_577_836_800  # The start of 2020.
FIRST_HOUR = Part((), (THEN, THEN + HOUR))
COMMAND = [sys.executable, "-c", "import sys, ldp_pipelines.cli as c; sys.exit(c.main())"]
PATIENCE_SECONDS = 240
BY_COUNTRY = ReadOptions(column="report", key_columns=("country",), time_column="time")
OF_EVENTS = ["--column=report", "--key-column=geo.country", "--time-column=time"]


def reports_of(value, count, seed, plan=PLAN):
    randomizer = BlockRandomizer(
        parameters_of(plan), insecure_bytes=np.random.default_rng(seed).bytes
    )
    return report_list(parameters_of(plan), randomizer.cells([value] * count))


def sketch_of(*batches, plan=PLAN):
    sketch = Sketch(plan)
    for batch in batches:
        sketch.add(batch)
    return sketch


def log_of(reports):
    return b"".join(base64.b64encode(report) + b"\n" for report in reports)


def table_of(*groups):
    """A CSV log, from groups of a country, a time and the reports that have both."""
    rows = (
        f"{country},{when},{base64.b64encode(report).decode()}\n"
        for country, when, reports in groups
        for report in reports
    )
    return ("country,time,report\n" + "".join(rows)).encode()


def deliver(path, content, modified):
    """Moves a finished file into place, with the time that decides its window."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(".draft")
    draft.write_bytes(content)
    os.utime(draft, (modified, modified))
    draft.replace(path)


def events_of(country, when, reports):
    """JSON bodies, with the country nested."""
    texts = (base64.b64encode(report).decode() for report in reports)
    return [
        json.dumps({"report": text, "geo": {"country": country}, "time": when}).encode()
        for text in texts
    ]


def save_plans(folder, **plans):
    folder.mkdir(exist_ok=True)
    for name, plan in plans.items():
        plan.save(folder / f"{name}.json")


def sketches_in(folder):
    """All public sketches, by their paths below `folder`."""
    paths = {str(path.relative_to(folder)): path for path in folder.rglob("*.avro")}
    return {name: Sketch.load(path) for name, path in paths.items() if name[0] != "."}


def batch_sketches(folder, bodies, *options):
    """What `aggregate` makes of the same JSON bodies in a file."""
    (folder / "events.jsonl").write_bytes(b"".join(body + b"\n" for body in bodies))
    words = [folder / "events.jsonl", "--output", folder / "batch", "--reports", *options]
    assert main(["aggregate", *map(str, words), "--skip-bad-records"]) == 0
    return sketches_in(folder / "batch")


def job_of(output, plan=PLAN, *, min_reports=0, **settings):
    """An opened folder with windows of an hour. `plan` may be a dict, as from a folder of them."""
    defaults = {"windows": Windows(HOUR), "update_every": 1, "allowed_lateness": HOUR}
    settings = StreamSettings("a test", "plan", str(output), **defaults | settings)
    plans, is_raw = plan if isinstance(plan, dict) else {"": plan}, settings.holds == "raw"
    job = StreamJob(settings, plans, OutputFolder(str(output)), is_raw, min_reports)
    job.folder.open(wanted_ledger(job, "a test"))
    return job


def directory_of(path, job):
    return Directory(str(path), job.settings, job.plans)


def skip_list_of(output, values):
    return store_skip_list(OutputFolder(str(output)), {"": values}, take_over=True)


def health_in(output):
    """The health file's series that are not 0."""
    text = (output / ".stream" / "health.prom").read_text()
    return {name: value for name, value in Health.from_prometheus(text).series.items() if value}


def windows_in(folder):
    """Each window's sketch, by its start in seconds."""
    return {_start(path): Sketch.load(path) for path in folder.glob("*.avro")}


def results_in(folder):
    """The rows of each window's result, by its start in seconds."""
    return {
        _start(path): list(map(json.loads, path.read_text().splitlines()))
        for path in folder.glob("*.jsonl")
    }


def _start(path):
    start = datetime.strptime(path.name.partition("-")[0], "%Y%m%dT%H%M%SZ")
    return int(start.replace(tzinfo=timezone.utc).timestamp())


def wait_until(condition, process, log):
    """Polls for as long as `process` lives; the limit only ends a test that has gone wrong."""
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not condition():
        assert process.poll() is None, f"the process ended:\n{log.read_text()[-5000:]}"
        assert time.monotonic() < deadline, f"waited in vain:\n{log.read_text()[-5000:]}"
        time.sleep(0.2)


class Stream:
    """The command in a process group of its own, as a terminal would run it."""

    def __init__(self, folder, source, *options, plan=PLAN):
        plan.save(folder / "plan.json")
        self.output, self._log = folder / "windows", folder / "stream.log"
        words = [source, "--plan", "plan.json", "--output", "windows", "--update-every", "1s"]
        with self._log.open("w") as log:
            self.process = subprocess.Popen(
                [*COMMAND, "stream", *map(str, [*words, "--window", "1h", *options])],
                cwd=folder,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()

    @property
    def said(self):
        return self._log.read_text()

    @property
    def report_count(self):
        return sum(sketch.report_count for sketch in windows_in(self.output).values())

    def wait_until(self, condition):
        wait_until(condition, self.process, self._log)

    def press_ctrl_c(self):
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self.process.pid, signal.SIGINT)

    def finish(self):
        assert self.process.wait(PATIENCE_SECONDS) == 0, self.said[-5000:]


def check_following_a_directory(folder, *options):
    """The life of a stream, which must be the same on every runner."""
    incoming, now = folder / "incoming", int(time.time()) // HOUR * HOUR
    old, early, late, last, later = (reports_of("apple", 2000, seed) for seed in range(5))
    deliver(incoming / "old.log", log_of(old) + b"rubbish\n", now - 2 * HOUR)
    with Stream(folder, incoming, *options) as stream:
        stream.wait_until(lambda: now - 2 * HOUR in results_in(stream.output))
        deliver(incoming / "early.log", log_of(early), now)
        stream.wait_until(lambda: now in results_in(stream.output))
        assert results_in(stream.output)[now][0]["value"] == "apple"
        deliver(incoming / "late.log", log_of(late), now - 2 * HOUR)
        stream.wait_until(lambda: stream.report_count == 6000)
        deliver(incoming / "last.log", log_of(last), now)
        stream.press_ctrl_c()
        stream.finish()
    assert "Skipped 1 record of old.log: 1 wrong_length." in stream.said
    assert "Traceback" not in stream.said
    expected = {now - 2 * HOUR: sketch_of(old, late), now: sketch_of(early, last)}
    assert windows_in(stream.output) == expected

    # Whichever runner stopped, the direct one can go on.
    deliver(incoming / "later.log", log_of(later), now)
    words = [f"--plan={folder}/plan.json", f"--output={stream.output}", "--window=1h", "--once"]
    assert main(["stream", str(incoming), *words]) == 0
    assert windows_in(stream.output) == expected | {now: sketch_of(early, last, later)}


def check_following_keys_and_times(folder, *options, last_options=()):
    """The same with keys, records' times and --min-reports, on a runner that has a watermark."""
    incoming, now = folder / "incoming", int(time.time()) // HOUR * HOUR
    french, german = (folder / "windows" / f"country={key}" for key in ("fr", "de"))
    old, early, late, ahead, few, more, last = (reports_of("apple", 900, n) for n in range(7))
    before, far = now - 2 * HOUR, now + 20 * HOUR
    columns = ["--column=report", "--key-column=country", "--time-column=time", "--min-reports=900"]
    groups = [("fr", THEN, old), ("fr", before, early), ("fr", far, ahead), ("de", now, few[:500])]
    unknown = reports_of("fig", 900, 0, OTHER_PLAN)
    groups += [("fr", "2090-01-01T00:00:00Z", few[:3]), ("fr", now, unknown)]
    deliver(incoming / "a.csv", table_of(*groups), now)
    with Stream(folder, incoming, *columns, *options) as stream:
        stream.wait_until(lambda: len(results_in(french)) == 3 and "de: withheld" in stream.said)
        assert not windows_in(german)
        # The watermark has now passed 2020.
        groups = [("fr", before, late), ("fr", THEN, more), ("de", now, few[500:])]
        deliver(incoming / "b.csv", table_of(*groups), THEN)
        stream.wait_until(lambda: results_in(german))
        stream.press_ctrl_c()
        stream.finish()
    assert "900 records of b.csv: 900 too_late (older than --allowed-lateness)" in stream.said
    health = health_in(stream.output)
    assert health["records_late_total"] == 900
    assert health['records_set_aside_total{reason="bad_time"}'] == 3
    assert results_in(german)[now][0]["key"] == "de"
    assert windows_in(german) == {now: sketch_of(few)}

    # A folder of plans takes the place of the one, and the new plan's reports are read again.
    deliver(incoming / "last.csv", table_of(("fr", before, last)), now)
    save_plans(folder / "plans", old=PLAN, new=OTHER_PLAN)
    with Stream(folder, incoming, *columns, "--plan=plans", "--once", *last_options) as stream:
        stream.finish()
    assert "plan old, fr: 2,700 reports, 1 value in" in stream.said
    expected = [sketch_of(old), sketch_of(early, late, last), sketch_of(ahead)]
    french = stream.output / "plan=old" / "country=fr"
    assert [sketch for _, sketch in sorted(windows_in(french).items())] == expected
    french = stream.output / "plan=new" / "country=fr"
    assert windows_in(french) == {now: sketch_of(unknown, plan=OTHER_PLAN)}
