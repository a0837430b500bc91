"""What many plans and many keys cost the batch commands, start-up included."""

import argparse
import base64
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.costs import command_cost
from benchmarks.data import real
from benchmarks.tables import Rows, print_table, ratio_row
from ldp_transforms import Plan
from ldp_transforms.kernels.randomize import BlockRandomizer
from ldp_transforms.kernels.reports import report_list
from ldp_transforms.protocol.plan import parameters_of

_EPSILON, _PLANS, _KEYS = 4, 10, 200


def in_turns(repeats: int, *commands: list[object]) -> list[float]:
    """Median seconds. Taking turns lets a slow spell of the machine fall on all."""
    turns = [[command_cost(*each).seconds for each in commands] for _ in range(repeats)]
    return list(np.median(turns, axis=0))


def plans(folder: Path, unit: int, repeats: int) -> Rows:
    """The log has the plans' reports mixed, as a collector gets them."""
    generator, commands = np.random.default_rng(0), []
    words = real("brown_words").sample(unit // _PLANS, generator)
    for count in (_PLANS, 1):
        (own := folder / f"plans-{count}").mkdir()
        made = [Plan.create(_EPSILON, 10 * unit) for _ in range(count)]
        lines = []
        for number, plan in enumerate(made):
            plan.save(own / f"{number}.json")
            for _ in range(_PLANS // count):
                cells = BlockRandomizer(parameters := parameters_of(plan)).cells(words)
                lines += map(base64.b64encode, report_list(parameters, cells))
        text = b"\n".join(lines[place] for place in generator.permutation(len(lines))) + b"\n"
        (log := folder / f"{count}.log").write_bytes(text * 10)
        given = own if count > 1 else own / "0.json"
        commands.append(["aggregate", log, "--plan", given, "--output", folder / f"sums-{count}"])
    work = f"`aggregate`, {10 * unit:,} reports of {_PLANS} plans"
    yield ratio_row(work, "one plan", "s", *in_turns(repeats, *commands))


def keys(folder: Path, unit: int, repeats: int) -> Rows:
    generator, rows = np.random.default_rng(0), 2 * unit
    table = {"url": real("usgov_urls").sample(rows, generator), "key": np.arange(rows) % _KEYS}
    pq.write_table(pa.table(table), path := folder / "visits.parquet")
    find = ["find", path, "--column", "url", "--epsilon", _EPSILON]
    seconds = in_turns(repeats, [*find, "--key-column", "key"], find)
    yield ratio_row(f"`find`, {_KEYS} keys of {rows // _KEYS:,} URLs", "no key", "s", *seconds)


def main() -> None:
    parts = {part.__name__: part for part in (plans, keys)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts, nargs="+", help="run only these parts")
    parser.add_argument("--scale", type=float, default=1, help="multiplies the sizes")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        sizes = Path(folder), round(1e6 * args.scale), args.repeats
        print_table(row for name in args.only or parts for row in parts[name](*sizes))


if __name__ == "__main__":
    main()
