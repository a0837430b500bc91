"""Where candidates come from: the beam search and its prior, hints, and other sketches."""
