"""The papers' tables, reproduced; see docs/reproductions.md. Each CSV file is one line of it."""
