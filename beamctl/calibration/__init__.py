"""Finding each channel's complex gain from power readings, and using it."""
