"""Finding files, opening them, and telling their format."""
