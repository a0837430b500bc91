"""Where the sketch of a key and a window is stored: `country=fr/START-END.avro`.

A folder's name has only what every file system keeps apart, and the rest is percent-encoded, as
Hive and Spark read it. That includes capitals, so that `FR` and `fr` never share a folder.
"""

import hashlib
import os
import re
from collections.abc import Sequence
from datetime import datetime, timedelta, timezone
from urllib.parse import unquote

from .. import filesystem
from ..protocol.errors import BadInputError
from ..sketch import Sketch
from ..stored_files import write_sketch

# The text of each key column; None where a record has none.
GroupKey = tuple[str | None, ...]
# Its start and end, in seconds since 1970.
Window = tuple[float, float]

EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)

_NULL = "__HIVE_DEFAULT_PARTITION__"
_ESCAPED_IN_KEY = re.compile(r"[^a-z0-9_.-]|\.\Z")
# Readers pass over folders that begin with a dot or an underscore.
_ESCAPED_IN_NAME = re.compile(r"[^A-Za-z0-9_.-]|\A[._]")
_WINDOW = re.compile(r"(?:\A|-)(\d{8}T\d{6})(\.\d+)?Z-(\d{8}T\d{6})(\.\d+)?Z\.avro\Z")

# A longer key is cut, and ends in a digest. A file in its folder then holds the whole text.
_LONGEST_KEY, _KEPT_LETTERS = 120, 60
_SHORTENED = re.compile(r"~[0-9a-f]{32}\Z")
_WHOLE_KEY = "_key.txt"
_LONGEST_NAME = 100


def check_names(names: Sequence[str]) -> None:
    if len(set(names)) < len(names):
        raise BadInputError(f"each key needs a name of its own, got {list(names)}")
    for name in names:
        if not 0 < len(_ESCAPED_IN_NAME.sub(_percent, name)) <= _LONGEST_NAME:
            raise BadInputError(f"the key's name {name!r} does not fit into a folder's name")


def sketch_path(folder: str, names: Sequence[str], key: GroupKey, window: Window | None) -> str:
    stem = window_stem(window) if window else "sketch"
    return filesystem.join(folder, *map(_folder_name, names, key), f"{stem}.avro")


def write_keyed(
    folder: str, names: Sequence[str], key: GroupKey, window: Window | None, sketch: Sketch
) -> str:
    """Gives the file's path."""
    above = folder
    for name, text in zip(names, key, strict=True):
        above = filesystem.join(above, _folder_name(name, text))
        if text is not None and _SHORTENED.search(above):
            with filesystem.create_atomically(filesystem.join(above, _WHOLE_KEY)) as file:
                file.write(_as_bytes(text))
    write_sketch(path := sketch_path(folder, names, key, window), sketch)
    return path


def keys_of(path: str) -> dict[str, str | None]:
    """What the `name=text` folders around a file say, the outermost first."""
    keys: dict[str, str | None] = {}
    folders = path.replace(os.sep, "/").split("/")[:-1]
    for depth, folder in enumerate(folders):
        name, equals, text = folder.partition("=")
        if not (name and equals):
            continue
        if _SHORTENED.search(text):
            keys[unquote(name)] = _whole_key("/".join(folders[: depth + 1]), unquote(name))
        else:
            keys[unquote(name)] = None if text == _NULL else unquote(text, errors="surrogateescape")
    return keys


def window_stem(window: Window) -> str:
    times = (EPOCH + timedelta(seconds=seconds) for seconds in window)
    return "-".join(re.sub(r"[-:]|\+.*", "", time.isoformat()) + "Z" for time in times)


def window_of(path: str) -> Window | None:
    """The window that a file's name ends in, if any."""
    if not (match := _WINDOW.search(os.path.basename(path))):
        return None
    try:
        start, end = (datetime.strptime(f"{match[at]}Z", "%Y%m%dT%H%M%S%z") for at in (1, 3))
    except ValueError:
        return None
    return start.timestamp() + float(match[2] or 0), end.timestamp() + float(match[4] or 0)


def _folder_name(name: str, text: str | None) -> str:
    spelt = _NULL if text is None else _ESCAPED_IN_KEY.sub(_percent, text)
    if text is not None and len(spelt) > _LONGEST_KEY:
        beginning = re.sub("%.?$", "", spelt[:_KEPT_LETTERS])
        spelt = f"{beginning}~{hashlib.sha256(_as_bytes(text)).hexdigest()[:32]}"
    return f"{_ESCAPED_IN_NAME.sub(_percent, name)}={spelt}"


def _whole_key(folder: str, name: str) -> str:
    path = filesystem.join(folder, _WHOLE_KEY)
    if filesystem.exists(path):
        with filesystem.open_file(path) as file:
            text = file.read().decode(errors="surrogateescape")
        if folder.endswith(_folder_name(name, text)):
            return text
    raise BadInputError(f"{path}, which holds that folder's long key, is missing or altered")


def _percent(match: re.Match[str]) -> str:
    return "".join(f"%{byte:02X}" for byte in _as_bytes(match.group()))


def _as_bytes(text: str) -> bytes:
    try:
        return text.encode(errors="surrogateescape")
    except UnicodeError:
        return text.encode(errors="surrogatepass")
