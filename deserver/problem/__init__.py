"""A problem as the user states it, and the records that the user gets back."""
