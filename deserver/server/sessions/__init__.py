"""One session on a server: its calls, leases, journal and place in memory."""
