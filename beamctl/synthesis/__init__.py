"""From a beam request to weights and codes. Start at `synthesiser`, which calls each stage in turn."""
