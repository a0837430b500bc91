import subprocess
import sys
import zipfile

import pytest

from ldp_pipelines.runners.wheel import worker_wheel

MAKE_AGAIN = """
import shutil
from ldp_pipelines.runners import wheel
print(wheel.__file__)
shutil.copy(wheel.worker_wheel(), "again.whl")
"""


def contents(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def requirements(wheel):
    (text,) = (text for name, text in contents(wheel).items() if name.endswith("/METADATA"))
    return [line.removeprefix("Requires-Dist: ") for line in text.decode().splitlines()]


@pytest.mark.slow
def test_pip_installs_it_and_the_installed_copy_makes_the_same_wheel(tmp_path):
    install = ["install", "--quiet", "--no-index", "--no-deps", "--no-compile", "--target", "."]
    subprocess.run(
        [sys.executable, "-m", "pip", *install, worker_wheel()], cwd=tmp_path, check=True
    )
    printed = subprocess.check_output([sys.executable, "-c", MAKE_AGAIN], cwd=tmp_path, text=True)
    assert printed.startswith(str(tmp_path))
    again = contents(tmp_path / "again.whl")
    assert again == contents(worker_wheel())
    wanted = ["ldp_transforms/beam/summing/bands.py", "ldp_pipelines/runner_configs/flink.yaml"]
    assert set(wanted) <= again.keys()


def test_an_extra_becomes_a_plain_requirement():
    assert "confluent-kafka>=2.3" in requirements(worker_wheel("kafka"))
    assert "confluent-kafka>=2.3" not in requirements(worker_wheel())
