"""From raw values to heavy hitters in one step."""

from collections.abc import Iterable
from typing import Any, ClassVar

from ...protocol.plan import Plan
from ...protocol.values import listed
from ..records.fields import KeySelector, Selector
from .queries import ExtractHeavyHitters
from .randomize import SketchValues


class FindHeavyHitters(SketchValues):
    """Gives a `HeavyHitter` for each common value in each window, from one private report a record.

    It does the work of `Randomize | BuildSketch | ExtractHeavyHitters`, on blocks of records.

    Args:
        plan: the plan, which sets ε and the type of the values.
        value: the field that holds the value, or a function that returns it. By default an
            element is a value, or an Arrow array or one-column table of values.
        one_of: in place of `value`, the field or function for a list of values. One of a record's
            distinct values is drawn and reported, so counts are of votes.
        skip: public values that are never reported, and never a result.
        user_id: the field or function for the user's id. With it, a user counts once in each
            window, by a record that is chosen without looking at values.
        hints: values that may be common, and sketches, such as last week's; as a list or a
            PCollection. They help the search and never limit it. They must not be results from
            the same reports.
        top_k: the most values to give for one window.
        min_count: values with a smaller estimate are left out.
        min_reports: a window with fewer reports, floods aside, gives nothing.
    """

    PerKey: ClassVar[type["FindHeavyHittersPerKey"]]

    def __init__(
        self,
        plan: Plan,
        *,
        value: Selector | None = None,
        one_of: Selector | None = None,
        skip: Iterable[Any] = (),
        user_id: Selector | None = None,
        hints: Any = (),
        top_k: int | None = None,
        min_count: int = 0,
        min_reports: int = 0,
    ) -> None:
        skip = list(listed("skip", skip))
        super().__init__(plan, value=value, one_of=one_of, skip=skip, user_id=user_id)
        extract = ExtractHeavyHitters.PerKey if self._keyed else ExtractHeavyHitters
        self._extract = extract(
            hints=hints, skip=skip, top_k=top_k, min_count=min_count, min_reports=min_reports
        )

    def display_data(self) -> dict[str, Any]:
        return super().display_data() | self._extract.display_data()

    def _expand_values(self, values: Any) -> Any:
        return super()._expand_values(values) | self._extract


class FindHeavyHittersPerKey(FindHeavyHitters):
    """Gives (key, heavy hitter). Keys are public. In bounded input, they borrow candidates.

    Args:
        key: the field, the list of fields or the function to group by. Without it, the elements
            are (key, record) pairs.
        options: those of `FindHeavyHitters`.
    """

    _keyed = True

    def __init__(self, plan: Plan, *, key: KeySelector | None = None, **options: Any) -> None:
        super().__init__(plan, **options)
        self._key_by(key)


FindHeavyHitters.PerKey = FindHeavyHittersPerKey
