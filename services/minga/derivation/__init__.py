"""Running analysis over stored readings, and saving what it derives.

`filing` moves arrivals into chunks. `steps` has the short steps in which analysis advances, and `analyser`
runs them, for the `worker` and for any reader. `changes` is for whoever alters what analysis reads.
"""
