"""From blocks of cells to sketches: bands, combiners and coders."""
