"""The steps of a stream's pipeline: read, sum, borrow, publish and commit."""
