"""What a job was given: raw values, reports, sketches, and lists of values."""
