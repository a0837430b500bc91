"""Whether a candidate is real, and how many users hold it: tests, counts and intervals."""
