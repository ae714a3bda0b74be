"""The solving lane: a queue, and a process of its own."""
