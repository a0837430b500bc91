"""Reading inspected files in a Beam pipeline."""

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import apache_beam as beam
import pyarrow as pa

from ldp_transforms.protocol.errors import Spelling, as_flag, spelling_options

from .assembly import CUT_OFF_AT, MAX_NAMED_PLACES, Types
from .blocks import TRIED_FILES, first_block, read_blocks, read_files
from .input_file import InputFile
from .progress import ReadProgress

_WANTED_RANGES = 64
_MIN_RANGE_BYTES = 4 << 20
_MAX_RANGE_BYTES = 64 << 20
_MIN_RANGE_ROWS = 1 << 20
_SMALL_FILE_BYTES, _MAX_JOINED_FILES = 1 << 18, 256

# A file's place in the list, a start and stop offset, and the number of whole files after it.
_Range = tuple[int, int, int, int]


@dataclass(eq=False, repr=False)
class ReadValueBlocks(beam.PTransform):
    """Reads files as a PCollection of the Arrow tables that `read_blocks` gives with `coded`.

    Files are cut into ranges, which are dealt out to the workers; only those offsets are
    shuffled. The first records are tried at once, so that a wrong encoding or type of plan raises
    BadInputError before the pipeline runs. A worker's error comes back as text, so its options get
    their `spelling` here.
    """

    files: Sequence[InputFile]
    types: Types
    progress: ReadProgress | None = None
    spelling: Spelling = as_flag

    def __post_init__(self) -> None:
        super().__init__()
        self._named_places = 0
        for file in self.files[:TRIED_FILES]:
            first_block(file, self.types)

    def display_data(self) -> dict[str, Any]:
        return {"files": len(self.files), "value_type": str(self.types)}

    def expand(self, begin: Any) -> Any:
        ranges = beam.Create(_ranges(self.files)).with_output_types(_Range)
        read = beam.FlatMap(self._read).with_output_types(pa.Table)
        return begin | "Ranges" >> ranges | "Read" >> read

    def _read(self, element: _Range) -> Iterator[pa.Table]:
        index, start, stop, more = element
        counters: Counter[str] = Counter()
        files, types = self.files[index : index + more + 1], self.types
        alone = read_blocks(files[0], types, start, stop, counters, coded=True)
        with spelling_options(self.spelling):
            for block in read_files(files, types, counters) if more else alone:
                counters["records_read"] += block.num_rows
                if self.progress is not None:
                    self.progress.add(block.num_rows)
                yield block
        for name, count in counters.items():
            self._named_places += name.startswith(CUT_OFF_AT)
            if not name.startswith(CUT_OFF_AT) or self._named_places <= MAX_NAMED_PLACES:
                beam.metrics.Metrics.counter("ldp_transforms", name).inc(count)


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
