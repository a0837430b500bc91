"""Reading inspected files in a Beam pipeline."""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import apache_beam as beam
import pyarrow as pa

from ldp_transforms.protocol.errors import Spelling, as_flag, spelling_options

from .assembly import Types
from .blocks import first_block, read_blocks, read_files
from .input_file import InputFile
from .metrics import CUT_OFF_AT
from .progress import ReadProgress

_WANTED_RANGES = 64
_MIN_RANGE_BYTES = 4 << 20
_MAX_RANGE_BYTES = 64 << 20
_MIN_RANGE_ROWS = 1 << 20
_SMALL_FILE_BYTES, _MAX_JOINED_FILES = 1 << 18, 256
_TRIED_FILES = 4
_MAX_NAMED_PLACES = 3

# A file's place in the list, a start and stop offset, and the number of whole files after it.
_Range = tuple[int, int, int, int]


class ReadValueBlocks(beam.PTransform):
    """Reads files as a PCollection of the Arrow tables that `read_blocks` gives with `coded`.

    Files are cut into ranges, which are dealt out to the workers; only those offsets are
    shuffled. The first records are tried at once, so that a wrong encoding or type of plan raises
    BadInputError before the pipeline runs. A worker's error comes back as text, so its options get
    their `spelling` here.
    """

    def __init__(
        self,
        files: Sequence[InputFile],
        types: Types,
        progress: ReadProgress | None = None,
        spelling: Spelling = as_flag,
    ) -> None:
        super().__init__()
        for file in files[:_TRIED_FILES]:
            first_block(file, types)
        self._files, self._types, self._progress = list(files), types, progress
        self._spelling = spelling

    def display_data(self) -> dict[str, Any]:
        return {"files": len(self._files), "value_type": str(self._types)}

    def expand(self, begin: Any) -> Any:
        read = _ReadRange(self._files, self._types, self._progress, self._spelling)
        return (
            begin
            | "Ranges" >> beam.Create(_ranges(self._files)).with_output_types(_Range)
            | "Read" >> beam.ParDo(read).with_output_types(pa.Table)
        )


def _ranges(files: Sequence[InputFile]) -> list[_Range]:
    """Many ranges of like size, so that dealing them out blindly gives workers like shares."""
    share = sum(file.size for file in files) // _WANTED_RANGES
    size = min(max(share, _MIN_RANGE_BYTES), _MAX_RANGE_BYTES)
    ranges: list[_Range] = []
    room = 0
    for index, file in enumerate(files):
        parts = -(-file.size // size) if file.splittable else 1
        if file.parts:
            # Such a file can be tiny for its rows, and each range costs a reading of the footer.
            parts = min(max(parts, file.estimated_records // _MIN_RANGE_ROWS), file.parts)
        is_small = parts <= 1 and file.size <= _SMALL_FILE_BYTES and not file.is_piped
        if is_small and room > 0:
            ranges[-1] = (*ranges[-1][:3], ranges[-1][3] + 1)
        else:
            cuts = [i * file.size // max(1, parts) for i in range(max(1, parts) + 1)]
            ranges += [(index, start, stop, 0) for start, stop in pairwise(cuts)]
            room = _MIN_RANGE_BYTES * is_small
        room -= max(file.size, _MIN_RANGE_BYTES // _MAX_JOINED_FILES, 4 * file.estimated_records)
    return ranges


class _ReadRange(beam.DoFn):
    def __init__(
        self,
        files: list[InputFile],
        types: Types,
        progress: ReadProgress | None,
        spelling: Spelling,
    ) -> None:
        super().__init__()
        self._files, self._types, self._progress = files, types, progress
        self._records = beam.metrics.Metrics.counter("ldp_transforms", "records_read")
        self._spelling, self._named_places = spelling, 0

    def process(self, element: _Range) -> Iterator[pa.Table]:
        index, start, stop, more = element
        counters: Counter[str] = Counter()
        with spelling_options(self._spelling):
            for block in (
                read_files(self._files[index : index + more + 1], self._types, counters)
                if more
                else read_blocks(self._files[index], self._types, start, stop, counters, coded=True)
            ):
                self._records.inc(block.num_rows)
                if self._progress is not None:
                    self._progress.add(block.num_rows)
                yield block
        for name, count in counters.items():
            self._named_places += name.startswith(CUT_OFF_AT)
            if not name.startswith(CUT_OFF_AT) or self._named_places <= _MAX_NAMED_PLACES:
                beam.metrics.Metrics.counter("ldp_transforms", name).inc(count)
