"""The files of each key and window: its sketch, which is public or withheld, and its result."""

from dataclasses import dataclass

from ldp_transforms import Sketch, filesystem
from ldp_transforms.keys_and_windows.key_folders import keys_of, sketch_path, window_of, write_keyed
from ldp_transforms.stored_files import write_sketch

from ...jobs.grouping import Part
from ...output.rendering import FORMATS
from .folder import Folder, read_text, sketches_in, write_text


@dataclass(frozen=True)
class Shelf:
    """A sketch with fewer than `min_reports` lies in the hidden state, under its usual name."""

    folder: Folder
    key_names: tuple[str, ...] = ()
    min_reports: int = 0

    def stem(self, part: Part) -> str:
        """The name of its files in the folder, such as `country=fr/START-END`."""
        return sketch_path("", self.key_names, *part).removesuffix(".avro")

    def result_name(self, part: Part, format_name: str) -> str:
        return f"{self.stem(part)}.{'txt' if format_name == 'table' else format_name}"

    def parts(self, *, withheld: bool) -> dict[Part, str]:
        """The paths of the public sketches, or of the withheld ones."""
        top = self.folder.withheld if withheld else self.folder.path
        return {self._part_of(file.path): file.path for file in sketches_in(top)}

    def shows(self, reports: int) -> bool:
        return reports >= self.min_reports

    def public_sketch(self, part: Part) -> Sketch:
        return Sketch.load(self._path(self.folder.path, part))

    def add_to_base(self, part: Part, counted: Sketch) -> Sketch:
        """Writes the part's sketch, given all that this run has counted in it."""
        base = self._path(self.folder.state(), part)
        places = [self.folder.path, self.folder.withheld][: 2 if self.min_reports else 1]
        # A run that died can leave a sketch in both places, but then it has left the base too.
        paths = [base, *(self._path(top, part) for top in places)]
        found = next(filter(filesystem.exists, paths), None)
        total = Sketch.load(found) if found else Sketch(counted.plan)
        if found != base:
            write_sketch(base, total)
        total.merge(counted)
        self.put(part, total)
        return total

    def put(self, part: Part, total: Sketch) -> None:
        """Writes the sketch where it belongs, and only then removes it from the other place."""
        if self.shows(total.report_count):
            write_keyed(self.folder.path, self.key_names, *part, total)
            if self.min_reports:
                filesystem.delete([self._path(self.folder.withheld, part)])
            return
        write_keyed(self.folder.withheld, self.key_names, *part, total)
        if filesystem.exists(public := self._path(self.folder.path, part)):
            filesystem.delete(self._public(self.result_name(part, each)) for each in FORMATS)
            filesystem.delete([public])

    def write_result(self, part: Part, format_name: str, text: str) -> None:
        """It replaces that of a run that did not commit, in any format: their noise differs."""
        name, note = self.result_name(part, format_name), self.folder.result_note(self.stem(part))
        if (earlier := read_text(note) if filesystem.exists(note) else None) != name:
            if earlier:
                filesystem.delete([self._public(earlier)])
            write_text(note, name)
        write_text(self._public(name), text)

    def _public(self, name: str) -> str:
        return filesystem.join(self.folder.path, name)

    def _path(self, top: str, part: Part) -> str:
        return sketch_path(top, self.key_names, *part)

    def _part_of(self, path: str) -> Part:
        keys = keys_of(path) if self.key_names else {}
        return Part(tuple(keys.get(name) for name in self.key_names), window_of(path))
