"""A wheel of the running copy of this package, for workers that do not share our environment.

The wheel is made from the imported files, since an installed package has no setup.py to build
from. So the workers run exactly the code that built the job.
"""

import atexit
import base64
import functools
import hashlib
import shutil
import tempfile
import zipfile
from collections.abc import Iterable, Sequence
from importlib import import_module, metadata
from pathlib import Path

_DISTRIBUTION = "ldp-transforms"
# The configs are listed too: in a checkout their folder lies outside their parent package's.
_PACKAGES = ("ldp_transforms", "ldp_pipelines", "ldp_pipelines.runner_configs")
_WHEEL = "Wheel-Version: 1.0\nGenerator: ldp-transforms\nRoot-Is-Purelib: true\nTag: py3-none-any\n"

_extras_by_wheel: dict[str, tuple[str, ...]] = {}


def with_wheel(packages: Sequence[str], extras: Iterable[str]) -> list[str]:
    """`packages` with one wheel of ours, which has `extras` and those of any that it replaces."""
    wanted = {*extras, *(extra for path in packages for extra in _extras_by_wheel.get(path, ()))}
    wheel = worker_wheel(*sorted(wanted))
    return [*(path for path in packages if Path(path).name != wheel.name), str(wheel)]


@functools.cache
def worker_wheel(*extras: str) -> Path:
    """Writes the wheel to a folder that lasts as long as this process.

    Beam installs a wheel without extras, so what `extras` need becomes a plain requirement.
    """
    version = metadata.version(_DISTRIBUTION)
    stem = f"{_DISTRIBUTION.replace('-', '_')}-{version}"
    headers = ["Metadata-Version: 2.1", f"Name: {_DISTRIBUTION}", f"Version: {version}"]
    for line in metadata.requires(_DISTRIBUTION) or []:
        plain, _, extra = line.partition("; extra == ")
        headers.append(f"Requires-Dist: {plain if extra[1:-1] in extras else line}")

    files = {}
    for package in _PACKAGES:
        root = Path(import_module(package).__path__[0])
        for own in sorted(file.relative_to(root) for file in root.rglob("*") if file.is_file()):
            if "__pycache__" not in own.parts:
                files[Path(*package.split("."), own).as_posix()] = (root / own).read_bytes()
    files[f"{stem}.dist-info/METADATA"] = "".join(f"{line}\n" for line in headers).encode()
    files[f"{stem}.dist-info/WHEEL"] = _WHEEL.encode()
    record = f"{stem}.dist-info/RECORD"
    lines = []
    for name, content in files.items():
        digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).rstrip(b"=").decode()
        lines.append(f"{name},sha256={digest},{len(content)}")
    files[record] = "\n".join([*sorted(lines), f"{record},,\n"]).encode()

    folder = Path(tempfile.mkdtemp(prefix="ldp-transforms-wheel-"))
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    path = folder / f"{stem}-py3-none-any.whl"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as wheel:
        for name, content in files.items():
            wheel.writestr(name, content)
    _extras_by_wheel[str(path)] = extras
    return path
