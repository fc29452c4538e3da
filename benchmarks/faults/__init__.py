"""A search through servers, workers, connections and a database that keep failing.

python -m benchmarks.faults --store postgres
"""
