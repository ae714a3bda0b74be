"""Readers of element patterns. Each format has a `read`, which gives the far fields that a file holds."""
