"""The `ldp-transforms` command and its jobs."""
