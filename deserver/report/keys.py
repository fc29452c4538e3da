"""The keys under which a problem file's runner leaves notes in metadata."""

BUDGET_KEY = "deserver.budget"
"""In a spec: the problem file's budget when it was last applied."""

ALLOWED_KEY = "deserver.allowed"
"""In a spec: a line for each change of the simulation under which the earlier runs were kept."""

FOLDER = "folder"
"""In a result: the folder in which it was simulated."""

FINGERPRINT = "simulation"
"""In a result: hashes of the simulation that made it, and of the way in which it was read."""

STEPS_RUN = "steps_run"
"""In a result: how many steps ran, if a broken limit made the others needless."""
