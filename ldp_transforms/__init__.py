"""The most common values among many users, under local differential privacy."""
