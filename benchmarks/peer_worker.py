"""Runs pure-ldp in its own environment: one JSON request in, one JSON answer out.

It imports nothing of ours. Times are CPU seconds.
"""

import functools
import json
import random
import sys
import time
import warnings
from typing import Any

import numpy as np
from pure_ldp import frequency_oracles as oracles
from pure_ldp import heavy_hitters

# Short words are filled with a letter of our own: the peer's searches never try its padding.
_FILL = "."
_FRAGMENT = 2


def same(value: Any) -> Any:
    return value


def hcms(epsilon: float, _: int, hashes: int, buckets: int) -> tuple[Any, Any]:
    server = oracles.CMSServer(epsilon, hashes, buckets, is_hadamard=True)
    return oracles.CMSClient(epsilon, server.get_hash_funcs(), buckets, is_hadamard=True), server


def sketched_flh(
    epsilon: float, _: int, hashes: int, buckets: int, seeds: int, median: bool
) -> tuple[Any, Any]:
    server = oracles.SketchResponseServer(
        epsilon, hashes, buckets, same, lh_k=seeds, sketch_method=1 if median else 3
    )
    client = oracles.SketchResponseClient(
        epsilon, buckets, server.get_hash_funcs(), index_mapper=same, lh_k=seeds
    )
    return client, server


def hadamard_response(epsilon: float, size: int) -> tuple[Any, Any]:
    server = oracles.HadamardResponseServer(epsilon, size, same)
    return oracles.HadamardResponseClient(epsilon, size, server.get_hash_funcs(), same), server


def olh(epsilon: float, size: int) -> tuple[Any, Any]:
    options = {"use_olh": True, "index_mapper": same}
    return oracles.LHClient(epsilon, size, **options), oracles.LHServer(epsilon, size, **options)


def oue(epsilon: float, size: int) -> tuple[Any, Any]:
    options = {"use_oue": True, "index_mapper": same}
    return oracles.UEClient(epsilon, size, **options), oracles.UEServer(epsilon, size, **options)


ORACLES = {each.__name__: each for each in (hcms, sketched_flh, hadamard_response, olh, oue)}


def make_oracle(epsilon: float, size: int, name: str, **settings: Any) -> tuple[Any, Any]:
    return ORACLES[name](epsilon, size, **settings)


def make_finder(
    method: str, epsilon: float, words: list[str], oracle: dict[str, Any]
) -> tuple[Any, Any]:
    length, letters = len(words[0]), sorted(set("".join(words)))
    # TreeHist and SFP send two reports a user, each with half of ε.
    client, server = make_oracle(epsilon if method == "PEM" else epsilon / 2, 0, **oracle)
    common = {"epsilon": epsilon, "max_string_length": length, "fragment_length": _FRAGMENT}
    common |= {"index_mapper": same, "alphabet": set(letters) if method == "SFP" else letters}
    if method == "PEM":
        # Two groups of users, for four letters and for six: more groups mean more noise.
        common["start_length"] = 2
    return (
        getattr(heavy_hitters, f"{method}Client")(fo_client=client, **common),
        getattr(heavy_hitters, f"{method}Server")(fo_server=server, **common),
    )


def collect(client: Any, server: Any, values: Any, counts: list[int]) -> float:
    users = [value for value, count in zip(values, counts, strict=True) for _ in range(count)]
    random.shuffle(users)
    start = time.process_time()
    for value in users:
        server.aggregate(client.privatise(value))
    return time.process_time() - start


def discover(
    method: str,
    oracle: dict[str, Any],
    epsilon: float,
    words: list[str],
    counts: list[int],
    widths: list[int],
) -> dict[str, Any]:
    """For each k in `widths`, the words found, commonest first. Only the first search is timed."""
    length = max(map(len, words))
    words = [word.ljust(length, _FILL) for word in words]
    client, server = make_finder(method, epsilon, words, oracle)
    collecting = collect(client, server, words, counts)
    # The searches repeat most of their queries.
    for each in [*getattr(server, "oracles", []), *getattr(server, "fragment_fo_list", [])]:
        each.estimate = functools.cache(each.estimate)
    rankings, times = [], []
    for width in widths:
        start = time.process_time()
        found, estimates = server.find_heavy_hitters(k=width)
        times.append(time.process_time() - start)
        ranked = sorted(zip(estimates, found, strict=True), reverse=True)
        rankings.append([word.rstrip(_FILL) for _, word in ranked])
    return {"rankings": rankings, "collecting": collecting, "decoding": sum(times[:1])}


def count(oracle: dict[str, Any], epsilon: float, counts: list[int]) -> dict[str, Any]:
    values = range(len(counts))
    client, server = make_oracle(epsilon, len(counts), **oracle)
    collecting = collect(client, server, values, counts)
    start = time.process_time()
    estimates = server.estimate_all(values, suppress_warnings=True).tolist()
    decoding = time.process_time() - start
    return {"estimates": estimates, "collecting": collecting, "decoding": decoding}


if __name__ == "__main__":
    warnings.simplefilter("ignore", RuntimeWarning)  # About small groups, once for each.
    request = json.load(sys.stdin)
    seed = request.pop("seed")
    random.seed(seed)
    np.random.seed(seed)
    task = {"discover": discover, "count": count}[request.pop("task")]
    json.dump(task(**request), sys.stdout)
