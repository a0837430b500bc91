"""A stream's output folder, which is all of its state."""
