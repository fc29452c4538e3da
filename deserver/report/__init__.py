"""What the commands and the dashboard say of a session: its data, as text and as JSON."""
