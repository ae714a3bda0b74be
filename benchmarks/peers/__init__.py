"""What beamctl is timed against. None of it uses beamctl's code."""
