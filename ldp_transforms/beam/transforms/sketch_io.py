"""Transforms that read and write stored sketches, on any of Beam's file systems."""

import os
import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any, ClassVar

import apache_beam as beam
from apache_beam.transforms.window import GlobalWindow
from apache_beam.typehints import Optional, Tuple
from apache_beam.utils.timestamp import Timestamp

from ... import filesystem
from ...keys_and_windows import key_folders
from ...keys_and_windows.key_text import key_text
from ...keys_and_windows.windows import Window
from ...protocol.errors import BadInputError
from ...protocol.plan import Plan
from ...sketch import Sketch
from ...storage.header import SKETCH
from ...stored_files import PathLike, write_sketch
from ..base import Transform, mark_plan
from ..records.keys import Keys
from ..summing.combiners import MergeSketches
from ..windowing import has_one_pane
from ..withholding import checked_min_reports, large_enough, sketch_of
from .io import ReadStored

_FOLDER_KEYS = Keys(Any)
_KEYED = Tuple[bytes, Sketch]


class ReadSketches(ReadStored):
    """Reads Avro files of sketches, and gives their sum as one `Sketch`.

    Args:
        patterns: a path or glob, or several. A file that is matched twice is read once.
        plan: if given, the plan that the files must carry. They must agree in any case.
        merge: False gives one sketch for each file.
    """

    PerKey: ClassVar[type["ReadSketchesPerKey"]]

    def __init__(
        self,
        patterns: PathLike | Iterable[PathLike],
        plan: Plan | None = None,
        *,
        merge: bool = True,
    ) -> None:
        super().__init__(patterns, SKETCH, plan)
        self._merge = merge
        self._keyed_paths: list[tuple[Any, str]] = [((), file.path) for file in self._files]
        self._key_type: Any = None

    def _expand(self, begin: Any) -> Any:
        paths = [(_FOLDER_KEYS.encode(key), path) for key, path in self._keyed_paths]
        load = beam.MapTuple(lambda key, path: (key, Sketch.load(path))).with_output_types(_KEYED)
        sketches = begin | "Paths" >> beam.Create(paths) | "Read" >> load
        if self._merge and len(paths) > 1:
            sketches |= "Merge" >> beam.CombinePerKey(MergeSketches()).with_output_types(_KEYED)
        if self._key_type is None:
            return mark_plan(sketches | beam.Values().with_output_types(Sketch), self.plan)
        decode = beam.MapTuple(lambda key, sketch: (_FOLDER_KEYS.decode(key), sketch))
        decode = decode.with_output_types(Tuple[self._key_type, Sketch])
        return mark_plan(sketches | "Keys" >> decode, self.plan)


class ReadSketchesPerKey(ReadSketches):
    """Gives (key, sketch) from folders such as `country=fr/`. `patterns` may name folders.

    A key is text or None, or a tuple of those if there are several names.

    Args:
        key: the name, or the names, to group by. By default, those of all the key folders that
            lie directly around the files.
    """

    def __init__(
        self,
        patterns: PathLike | Iterable[PathLike],
        plan: Plan | None = None,
        *,
        key: str | Sequence[str] | None = None,
        merge: bool = True,
    ) -> None:
        listed = [patterns] if isinstance(patterns, str | os.PathLike) else patterns
        below = [path for each in listed for path in _below(os.fspath(each))]
        super().__init__(below, plan, merge=merge)
        paths = [file.path for file in self._files]
        _, around = key_folders.split_key_folders(paths[0])
        names = [key] if isinstance(key, str) else list(key or around)
        self._is_single = isinstance(key, str) or (key is None and len(names) == 1)
        self._key_type = Optional[str] if self._is_single else Tuple[(Optional[str],) * len(names)]
        self._keyed_paths = [
            (self._key(path, keys, names, key is None), path)
            for path, keys in key_folders.keys_of_all(paths).items()
        ]

    def _key(self, path: str, keys: dict[str, Any], names: list[str], are_all: bool) -> Any:
        if not names or not keys.keys() >= set(names):
            raise BadInputError(f"{path} is in no folder such as {(names or ['key'])[0]}=a/")
        if are_all and key_folders.split_key_folders(path)[1] != names:
            raise BadInputError(f"{path} has other key folders than {names}; choose with key=")
        return keys[names[0]] if self._is_single else tuple(keys[name] for name in names)


class WriteSketches(Transform):
    """Writes the sum of each window's sketches to an Avro file, and gives the files' names.

    In the global window the file is `path`. Other windows add their bounds in UTC, so that
    day.avro becomes day-20260101T000000Z-20260102T000000Z.avro.

    Args:
        min_reports: a sum of fewer reports is not written.
    """

    PerKey: ClassVar[type["WriteSketchesPerKey"]]

    def __init__(self, path: PathLike, *, min_reports: int = 0) -> None:
        super().__init__()
        self._path, self._min_reports = os.fspath(path), checked_min_reports(min_reports)
        self._names: list[str] = []
        if not (os.path.basename(self._path) or self._keyed):
            raise BadInputError(f"the path must end in a name, such as {self._path}sketch.avro")

    def _expand(self, sketches: Any) -> Any:
        if not has_one_pane(sketches.windowing):
            raise BadInputError(
                "WriteSketches writes a window once, and a trigger or allowed lateness can fire it "
                "again; remove them, or name a file for each pane and call Sketch.save"
            )
        # Keys with the same text must share a file.
        as_text = beam.Map(_with_folder_key, self._keyed, self._names).with_output_types(_KEYED)
        merge = beam.CombinePerKey(MergeSketches()).with_output_types(_KEYED)
        sums = large_enough(sketches, self._keyed, 0) | "Folders" >> as_text | "Merge" >> merge
        write = beam.Map(_write_key if self._keyed else _write_window, self._path)
        return large_enough(sums, True, self._min_reports) | "Write" >> write.with_output_types(str)

    def display_data(self) -> dict[str, Any]:
        return {"path": self._path}


class WriteSketchesPerKey(WriteSketches):
    """Takes (key, sketch), and writes each key's sums under `path`, in a folder such as `key=fr/`.

    A file is named by its window's bounds, or sketch.avro. Keys are stored as text.

    Args:
        key: the key's name in the folders; for tuples, a name for each part. By default `key`,
            or the names of a row's fields, or `key1`, `key2` and so on.
    """

    _keyed = True

    def __init__(
        self, path: PathLike, *, key: str | Sequence[str] | None = None, min_reports: int = 0
    ) -> None:
        super().__init__(path, min_reports=min_reports)
        self._names = [key] if isinstance(key, str) else list(key or ())
        key_folders.check_names(self._names)


ReadSketches.PerKey = ReadSketchesPerKey
WriteSketches.PerKey = WriteSketchesPerKey


def _below(pattern: str) -> list[str]:
    """The sketches at any depth if `pattern` is a folder, and else the pattern."""
    is_local = filesystem.is_local(pattern)
    if not (os.path.isdir(pattern) if is_local else re.fullmatch(r"[^*?\[]*(?<!\.avro)", pattern)):
        return [pattern]
    files = filesystem.walk(pattern, (".", "_"))
    return sorted(file.path for file in files if file.path.endswith(".avro")) or [pattern]


def _with_folder_key(element: Any, keyed: bool, names: list[str]) -> Any:
    sketch, key = sketch_of(element, keyed), element[0] if keyed else ()
    if hasattr(key, "_asdict") or isinstance(key, dict):
        named = key if isinstance(key, dict) else key._asdict()
    elif isinstance(key, tuple | list):
        named = {f"key{number}": part for number, part in enumerate(key, start=1)}
    else:
        named = {"key": key}
    if names and len(names) != len(named):
        raise BadInputError(f"key has {len(names)} names, but a key of {len(named)} parts came")
    key_folders.check_names(own := names or list(named))
    return _FOLDER_KEYS.encode((own, tuple(map(_as_text, named.values())))), sketch


def _as_text(part: Any) -> str | None:
    return key_text(part.to_utc_datetime(has_tz=True) if isinstance(part, Timestamp) else part)


def _bounds(window: Any) -> Window | None:
    return None if isinstance(window, GlobalWindow) else (float(window.start), float(window.end))


def _write_window(element: Any, path: str, window: Any = beam.DoFn.WindowParam) -> str:
    if bounds := _bounds(window):
        stem, extension = os.path.splitext(path)
        path = f"{stem}-{key_folders.window_stem(bounds)}{extension}"
    write_sketch(path, element[1])
    return path


def _write_key(element: Any, folder: str, window: Any = beam.DoFn.WindowParam) -> str:
    names, key = _FOLDER_KEYS.decode(element[0])
    path = key_folders.write_keyed(folder, names, key, bounds := _bounds(window), element[1])
    # An earlier release may have stored this window under the key's decomposed spelling.
    if (earlier := tuple(text and unicodedata.normalize("NFD", text) for text in key)) != key:
        filesystem.delete([key_folders.sketch_path(folder, names, earlier, bounds)])
    return path
