"""The files of a Delta table, as its log lists them."""

import json
import os
import re
import tempfile
from typing import Any
from urllib.parse import unquote

import pyarrow as pa
import pyarrow.parquet as pq

from ldp_transforms import filesystem
from ldp_transforms.keys_and_windows.key_folders import partitions_of
from ldp_transforms.keys_and_windows.key_text import key_text

from ..errors import FileError, printable
from ..input_file import Found

LOG = "_delta_log"
# Column mapping is harmless while its mode is "none".
_APPLIED_FEATURES = {"timestampNtz", "typeWidening", "vacuumProtocolCheck", "columnMapping"}
_HOLDING_VALUES = ("stats", "stats_parsed", "commitInfo")


def live_files(folder: str) -> dict[str, Found]:
    """The files of a table's latest version, by their real paths."""
    try:
        import deltalake
    except ImportError:
        raise FileError("a Delta table needs the extra delta: pip install deltalake") from None
    with tempfile.TemporaryDirectory(prefix="ldp-") as copy:
        if not filesystem.is_local(folder):
            _copy_log(folder, copy)
        try:
            table = deltalake.DeltaTable(folder if filesystem.is_local(folder) else copy)
            metadata, features = table.metadata(), table.protocol().reader_features or ()
            unread = set(map(str, features)) - _APPLIED_FEATURES
            if metadata.configuration.get("delta.columnMapping.mode", "none").lower() != "none":
                unread.add("columnMapping")
            actions = [] if unread else pa.table(table.get_add_actions()).to_pylist()
            fields = [] if unread else pa.schema(table.schema().to_arrow())
        except Exception:  # Its errors are of many kinds, and may quote the log's statistics.
            actions, unread = None, _features_named(folder) - _APPLIED_FEATURES
    if any(re.match(r"/|\w+:/|\.\./", action["path"]) for action in actions or ()):
        unread.add("files outside its folder, as a shallow clone has")
    if unread:
        raise FileError(
            f"its Delta table uses {printable(' and '.join(sorted(unread)))}, which cannot be "
            "read; export the table, or pipe a query's result to -"
        )
    if actions is None:
        raise FileError("the log of its Delta table is damaged, or too new for `deltalake`")
    schema = pa.schema([it for it in fields if it.name not in metadata.partition_columns])
    around = partitions_of(f"{folder}/")
    live = {}
    for action in actions:
        typed = (action.get("partition") or {}).items()
        own = {name: it if isinstance(it, str) else key_text(it) for name, it in typed}
        path = filesystem.real_path(filesystem.join(folder, unquote(action["path"])))
        live[path] = Found(action["size_bytes"], around | own, schema)
    return live


def _features_named(folder: str) -> set[str]:
    """Those in a log that `deltalake` cannot open."""
    named = set()
    for path in filesystem.list_files("*.json", under=filesystem.join(folder, LOG, "")):
        with filesystem.open_file(path) as log:
            lists = b"".join(re.findall(rb'"readerFeatures"\s*:\s*\[(.*?)\]', log.read()))
        named |= set(re.findall(r"[\w-]+", lists.decode(errors="replace")))
    return named


def _copy_log(folder: str, target: str) -> None:
    """For `deltalake`, whose own clients know nothing of the job's credentials and endpoints.

    The statistics of the files are left out, since they hold raw values.
    """

    def without_values(entry: dict[str, Any]) -> dict[str, Any]:
        return {name: it for name, it in entry.items() if name not in _HOLDING_VALUES}

    def cleaned(column: Any) -> Any:
        if not pa.types.is_struct(column.type):
            return column
        fields = [field for field in column.type if field.name not in _HOLDING_VALUES]
        children = [cleaned(column.field(field.name)) for field in fields]
        fields = [field.with_type(it.type) for field, it in zip(fields, children, strict=True)]
        return pa.StructArray.from_arrays(children, fields=fields, mask=column.is_null())

    paths = filesystem.list_files("[0-9]*", under=filesystem.join(folder, LOG, ""))
    names = {os.path.basename(path): path for path in paths}
    newest = max((name[:20] for name in names if name[20:] == ".checkpoint.parquet"), default="")
    os.mkdir(os.path.join(target, LOG))
    for name, path in names.items():
        if name < newest or not name.endswith((".json", ".parquet")):
            continue
        copy = os.path.join(target, LOG, name)
        with filesystem.open_file(path) as source, filesystem.create(copy) as out:
            if name.endswith(".parquet"):
                rows = pq.ParquetFile(source).read().to_struct_array().combine_chunks()
                pq.write_table(pa.Table.from_struct_array(cleaned(rows)), out)
                continue
            for line in filter(bytes.strip, source):
                try:
                    action = json.loads(line, object_hook=without_values)
                except ValueError:
                    raise FileError("the log of its Delta table is damaged") from None
                out.write(json.dumps(action).encode() + b"\n" if action else b"")
