"""The keys under which a problem file's runner leaves notes in metadata."""

INITIAL_KEY = "deserver.initial"
"""In a spec: the initial design's x, as JSON. That design is the session's candidate 1."""

FOLDER = "folder"
"""In a result: the folder in which it was simulated."""
