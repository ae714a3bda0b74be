"""Readers of the files that users bring. Each starts from `text.read_text` or `text.read_bytes`."""
