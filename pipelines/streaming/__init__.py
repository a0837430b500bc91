"""The job behind `stream`: the heavy hitters of each window of a source that keeps growing."""
