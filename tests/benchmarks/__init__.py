"""Speed beside a peer, in one run: `python -m tests.benchmarks [NAME ...]`. It needs the extra `bench`."""
