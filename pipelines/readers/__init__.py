"""Readers of users' files. Nothing is imported here, so that `options` loads without Arrow."""
