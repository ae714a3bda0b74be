"""Figures as plain data, for whatever draws them: the terminal, matplotlib or a web page."""
