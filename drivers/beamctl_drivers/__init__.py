"""Drivers for beamctl."""
