"""The jobs behind `find`, `estimate`, `aggregate` and `randomize`."""
