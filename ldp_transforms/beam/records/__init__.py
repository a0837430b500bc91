"""From users' elements to blocks of cells: fields, type checks, batches, and one report an id."""
