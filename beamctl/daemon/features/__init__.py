"""What outlives a request: a lease, a calibration, a codebook, a run of tracking."""
