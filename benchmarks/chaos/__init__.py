"""Faults on real processes, on Linux. docs/reliability.md gives the method and the results."""
