"""Where the sketch of a key and a window is stored: `country=fr/START-END.avro`.

A folder's name has only what every file system keeps apart, and the rest is percent-encoded, as
Hive and Spark read it. That includes capitals, so that `FR` and `fr` never share a folder.
"""

import hashlib
import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from datetime import datetime, timedelta
from urllib.parse import unquote

from .. import filesystem
from ..protocol.errors import BadInputError
from ..sketch import Sketch
from ..stored_files import write_sketch
from .key_text import GroupKey, key_text, retyped
from .windows import EPOCH, Window

Keys = dict[str, str | None]

_NULL = "__HIVE_DEFAULT_PARTITION__"
_ESCAPED_IN_KEY = re.compile(r"[^a-z0-9_.-]|\.\Z")
# Readers pass over folders that begin with a dot or an underscore.
_ESCAPED_IN_NAME = re.compile(r"[^A-Za-z0-9_.-]|\A[._]")
_WINDOW = re.compile(r"(?:\A|-)(\d{8}T\d{6})(\.\d+)?Z-(\d{8}T\d{6})(\.\d+)?Z\.avro\Z")

# A longer key is cut, and ends in a digest. A file in its folder then holds the whole text. That
# file also marks text such as 1.0 as text, and not a number in its earlier spelling.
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


def plan_folder(folder: str, name: str) -> str:
    """Where the sketches of one of several plans lie, with their key folders below."""
    if _SHORTENED.search(own := _folder_name("plan", name)):
        raise BadInputError(f"the plan's name {name!r} does not fit into a folder's name")
    return filesystem.join(folder, own)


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
        if text is not None and (_SHORTENED.search(above) or retyped(text) != text):
            with filesystem.create_atomically(filesystem.join(above, _WHOLE_KEY)) as file:
                file.write(_as_bytes(text))
    write_sketch(path := sketch_path(folder, names, key, window), sketch)
    return path


def parse_folder(folder: str, errors: str = "surrogateescape") -> tuple[str, str | None] | None:
    """The name and the value, if a folder is named like `country=fr`."""
    name, equals, text = folder.partition("=")
    if not (name and equals):
        return None
    return unquote(name), None if text == _NULL else unquote(text, errors=errors)


def partitions_of(path: str) -> Keys:
    """The columns that the `name=value` folders around any file give, as they are spelt."""
    return dict(filter(None, (parse_folder(each, "replace") for each in _parts(path)[:-1])))


def split_key_folders(path: str) -> tuple[str, list[str]]:
    """What comes before the key folders directly around a file, and their names."""
    *folders, _ = _parts(path)
    names: list[str] = []
    while folders and (pair := parse_folder(folders[-1])):
        names.insert(0, pair[0])
        folders.pop()
    return "/".join([*folders, ""]), names


def keys_of(path: str) -> Keys:
    """The keys that the folders around a stored file give, the outermost first."""
    return {name: text for name, (text, _) in _key_folders(path).items()}


def keys_of_all(paths: Iterable[str]) -> dict[str, Keys]:
    """`keys_of` for files that are read together, where a key may have two spellings.

    A folder `1.0` joins a folder `1` unless it is known to be text: by its marker, or because
    the two were stored side by side for one window.
    """
    folders = {path: _key_folders(path) for path in paths}
    # The paths of each name and text, without that folder.
    places: defaultdict[tuple[str, str | None], set[tuple[str, str]]] = defaultdict(set)
    doubtful: defaultdict[tuple[str, str | None], set[str]] = defaultdict(set)
    for path, keys in folders.items():
        for name, (text, folder) in keys.items():
            places[name, text].add((os.path.dirname(folder), path[len(folder) :]))
            if retyped(text) != text:
                doubtful[name, text].add(folder)
    joined = {
        (name, text): retyped(text)
        for (name, text), own in doubtful.items()
        if (others := places[name, retyped(text)])
        and others.isdisjoint(places[name, text])
        and not any(filesystem.exists(filesystem.join(folder, _WHOLE_KEY)) for folder in own)
    }
    return {
        path: {name: joined.get((name, text), text) for name, (text, _) in keys.items()}
        for path, keys in folders.items()
    }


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


def _parts(path: str) -> list[str]:
    return path.replace(os.sep, "/").split("/")


def _key_folders(path: str) -> dict[str, tuple[str | None, str]]:
    """For each name, the key's text and its folder."""
    keys, parts = {}, _parts(path)
    for depth, part in enumerate(parts[:-1], start=1):
        if pair := parse_folder(part):
            (name, text), folder = pair, "/".join(parts[:depth])
            text = _whole_key(folder, name) if _SHORTENED.search(part) else text
            keys[name] = key_text(text), folder
    return keys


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
