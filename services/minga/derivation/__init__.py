"""Running analysis over stored readings, and saving what it derives."""
