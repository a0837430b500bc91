import apache_beam as beam


def one_bundle(pipeline, elements):
    """For tests that count files. Prism splits a slow bundle, but never inside an element."""
    return pipeline | beam.Impulse() | beam.FlatMap(lambda _: elements)
