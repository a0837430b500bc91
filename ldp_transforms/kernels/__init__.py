"""The protocol over blocks of records, in NumPy and Arrow."""
