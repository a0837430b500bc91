"""Runs PipelineDP in its own environment: one JSON request in, its noisy counts out."""

import json
import sys

import pipeline_dp


def noisy_counts(counts: list[int], epsilon: float, delta: float) -> dict[int, float]:
    """By a value's index. Each user is one record, and the values are not known beforehand."""
    accountant = pipeline_dp.NaiveBudgetAccountant(epsilon, delta)
    engine = pipeline_dp.DPEngine(accountant, pipeline_dp.LocalBackend())
    # One noisy count both selects a value and is published, which is its best use of the budget.
    parameters = pipeline_dp.AggregateParams(
        metrics=[pipeline_dp.Metrics.PRIVACY_ID_COUNT],
        max_partitions_contributed=1,
        max_contributions_per_partition=1,
        post_aggregation_thresholding=True,
    )
    extractors = pipeline_dp.DataExtractors(
        privacy_id_extractor=lambda record: record[0],
        partition_extractor=lambda record: record[1],
        value_extractor=lambda _: 0,
    )
    records = list(enumerate(index for index, count in enumerate(counts) for _ in range(count)))
    result = engine.aggregate(records, parameters, extractors)
    accountant.compute_budgets()
    return {index: metrics.privacy_id_count for index, metrics in result}


if __name__ == "__main__":
    json.dump(noisy_counts(**json.load(sys.stdin)), sys.stdout)
