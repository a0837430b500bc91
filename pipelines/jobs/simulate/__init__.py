"""The job behind `simulate`. Nothing here is private."""
