"""Benchmarks against real servers on loopback. Run them with `make bench`."""
