"""The papers' tables: each CSV file is one line of docs/measurements/reproductions.md."""
