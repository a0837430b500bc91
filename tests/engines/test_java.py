"""The Java example, against Beam's own expansion service, on Prism."""

import base64
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

from ldp_pipelines import examples
from tests.beam.samples import PLAN, make_reports, sketch_of
from tests.engines.servers import JVM_OPTIONS, free_ports, server

SOURCE = Path(examples.__file__).parent / "java/src/main/java/TopDrinks.java"


def test_a_java_job_finds_each_countrys_values(tmp_path):
    PLAN.save(tmp_path / "plan.json")
    drinks = {"nz": "tea", "fr": "wine"}
    reports = {key: make_reports(PLAN, [drink] * 900) for key, drink in drinks.items()}
    lines = [f"{key},{base64.b64encode(each).decode()}" for key in reports for each in reports[key]]
    (tmp_path / "reports.csv").write_text("\n".join([*lines, "junk"]))
    jars = os.environ["LDP_TEST_JAVA"] + "/*"
    subprocess.run(["javac", "-proc:none", "-cp", jars, "-d", tmp_path, SOURCE], check=True)

    expansion_port, job_port = free_ports(2)
    expansion = [sys.executable, "-m", "apache_beam.runners.portability.expansion_service_main"]
    expansion += [f"--port={expansion_port}", "--serve_loopback_worker"]
    expansion += ["--fully_qualified_name_glob=ldp_transforms.beam.yaml_provider.*"]
    prism = [os.environ["LDP_TEST_PRISM"], f"--job_port={job_port}", "--serve_http=false"]
    job = ["java", *JVM_OPTIONS, "-cp", f"{jars}:.", "TopDrinks", "--input=reports.csv"]
    job += [f"--plan={tmp_path / 'plan.json'}", "--output=top", "--runner=PortableRunner"]
    job += [f"--expansionService=127.0.0.1:{expansion_port}", f"--jobEndpoint=127.0.0.1:{job_port}"]
    job += ["--defaultEnvironmentType=LOOPBACK"]
    with ExitStack() as stack:
        for command, port in [(expansion, expansion_port), (prism, job_port)]:
            (folder := tmp_path / str(port)).mkdir()
            stack.enter_context(server(command, port, folder))
        done = subprocess.run(job, cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr[-5000:]

    rows = [line for file in tmp_path.glob("top-*") for line in file.read_text().splitlines()]
    found = {key: sketch_of(PLAN, each).heavy_hitters() for key, each in reports.items()}
    assert sorted(row.split("\t")[:2] for row in rows) == sorted(map(list, drinks.items()))
    for key, _, count in (row.split("\t") for row in rows):
        assert found[key][0].low <= int(count) <= found[key][0].high
