"""The journal and the last beam, written off the control lane."""
