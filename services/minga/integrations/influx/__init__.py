"""Feeding InfluxDB from committed data, and reading pruned readings back from it."""
