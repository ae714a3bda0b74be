"""A beam's limits by direction, and the dense check that scores weights against them."""
