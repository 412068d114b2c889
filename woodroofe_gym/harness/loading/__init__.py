"""From a SPEC or an object to a checked entry with a fingerprint."""
