"""What outlasts one turn of the loop: a lease, a calibration, a measured null, a codebook, a scan, tracking."""
