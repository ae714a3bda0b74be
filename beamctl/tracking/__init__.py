"""Keeping the beam on a satellite from a platform that moves."""
