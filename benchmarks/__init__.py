"""Measurements of speed, memory and beam quality. See docs/performance.md."""
