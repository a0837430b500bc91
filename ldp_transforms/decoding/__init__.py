"""From counters to estimates and heavy hitters."""
