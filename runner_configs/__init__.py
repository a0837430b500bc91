"""Pipeline options for each supported runner."""
