"""The plan, value encoding, hashes and report bytes. Imports only the standard library."""
