"""Speed, memory and quality, beside a peer in the same run: `python -m benchmarks.NAME`."""
