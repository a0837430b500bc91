"""The batch jobs behind the commands."""
