"""A key's text, a window's bounds, and the folders that sketches are stored in by both."""
