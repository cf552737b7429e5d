"""Cooperatives, their machines and devices, and how each machine is doing."""
