"""Results as tables, CSV, JSON Lines and pages. Imports neither Beam nor NumPy."""
