"""What the array holds, and the one way to its driver."""
