"""Grafana dashboards, generated from machine files, and installing them in a Grafana."""
