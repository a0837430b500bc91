"""The files of each key and window: its sketch, which is public or withheld, and its result."""

from collections.abc import Iterable
from dataclasses import dataclass

from ldp_transforms import Sketch, filesystem
from ldp_transforms.keys_and_windows.key_folders import keys_of, sketch_path, window_of, write_keyed
from ldp_transforms.sketch import counted_reports
from ldp_transforms.stored_files import write_sketch

from ...jobs.grouping import Part
from ...output.destination import FORMATS
from .folder import OutputFolder, sketches_in, write_text


@dataclass(frozen=True)
class WindowStore:
    """A sketch with fewer than `min_reports` counted reports lies in the hidden state.

    A stem is the name of a part's files without their ending, such as `country=fr/START-END`.
    With a folder of plans, the plan's name is the first key.
    """

    folder: OutputFolder
    key_names: tuple[str, ...] = ()
    min_reports: int = 0

    def stem(self, part: Part) -> str:
        return sketch_path("", self.key_names, *part).removesuffix(".avro")

    def result_name(self, stem: str, format_name: str) -> str:
        return f"{stem}.{'txt' if format_name == 'table' else format_name}"

    def stems_in(self, top: str) -> dict[str, Part]:
        """The sketches that lie below `top`. A key that their folders lack is None."""
        stems, start = {}, len(filesystem.join(top, ""))
        for path in (file.path for file in sketches_in(top)):
            keys = keys_of(path) if self.key_names else {}
            key = tuple(keys.get(name) for name in self.key_names)
            stems[path[start:].removesuffix(".avro")] = Part(key, window_of(path))
        return stems

    def shows(self, counted: int) -> bool:
        return counted >= self.min_reports

    def has(self, part: Part) -> bool:
        return any(map(filesystem.exists, self._paths(self.stem(part))[1:]))

    def load(self, top: str, stem: str) -> Sketch:
        return Sketch.load(filesystem.join(top, f"{stem}.avro"))

    def committed_path(self, stem: str) -> str | None:
        """The file with all that committed runs have counted."""
        # A run that died can leave a sketch in both places, but then it has left the base too.
        return next(filter(filesystem.exists, self._paths(stem)), None)

    def add_to_base(self, part: Part, counted: Sketch) -> Sketch:
        """Writes the part's sketch, given all that this run has counted in it."""
        found = self.committed_path(stem := self.stem(part))
        total = Sketch.load(found) if found else Sketch(counted.plan)
        if found != (base := self._paths(stem)[0]):
            write_sketch(base, total)
        total.merge(counted)
        self.put(part, total)
        return total

    def put(self, part: Part, total: Sketch) -> None:
        """Writes the sketch where it belongs, and only then removes it from the other place."""
        _, public, *withheld = self._paths(stem := self.stem(part))
        if not self.min_reports or self.shows(counted_reports(total)):
            write_keyed(self.folder.path, self.key_names, *part, total)
            filesystem.delete(withheld)
            return
        write_keyed(self.folder.withheld, self.key_names, *part, total)
        if filesystem.exists(public):
            self.remove_results(stem)
            filesystem.delete([public])

    def remove(self, stem: str) -> None:
        self.remove_results(stem)
        filesystem.delete(self._paths(stem))

    def remove_results(self, stem: str, formats: Iterable[str] = FORMATS) -> None:
        public = filesystem.join(self.folder.path, stem)
        filesystem.delete(self.result_name(public, each) for each in formats)

    def write_result(self, stem: str, format_name: str, text: str) -> None:
        """It replaces that of any format: one from a run that died has other noise."""
        self.remove_results(stem, set(FORMATS) - {format_name})
        write_text(self.result_name(filesystem.join(self.folder.path, stem), format_name), text)

    def _paths(self, stem: str) -> list[str]:
        """Those of the base, of the public sketch, and of the withheld one if there can be one."""
        tops = self.folder.state(), self.folder.path, self.folder.withheld
        return [filesystem.join(top, f"{stem}.avro") for top in tops[: 2 + bool(self.min_reports)]]
