"""The physical array: where its elements are, how they radiate, and what the codes do."""
