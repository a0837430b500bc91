"""Whole Beam programs to copy. They use public names only, and run on any runner."""
