"""Measurements of speed, memory and beam quality. See README.md in this folder."""
