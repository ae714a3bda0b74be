"""Weights, codes and patterns as CSV, NumPy and MATLAB files."""
