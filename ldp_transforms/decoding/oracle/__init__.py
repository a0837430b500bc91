"""From counters to the estimates of buckets, for large sketches and for small ones."""
