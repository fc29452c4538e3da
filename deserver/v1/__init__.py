"""Version 1 of the protocol: generated code, its errors, and conversions to and from it."""
