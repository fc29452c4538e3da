"""The five papers' methods, one file each."""
