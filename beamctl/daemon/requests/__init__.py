"""From a decoded request to its handler, and what may keep it from there."""
