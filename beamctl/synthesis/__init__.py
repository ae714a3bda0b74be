"""From a beam request to weights and codes: request -> problem -> solver -> quantiser -> dense check."""
