"""The protocol's calls on one session: from a request to its reply."""
