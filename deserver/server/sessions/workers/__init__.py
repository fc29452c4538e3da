"""What a session knows of its workers: their leases, failures and run times. No SQL."""
