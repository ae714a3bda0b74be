"""Views drawn with matplotlib, which the extra `plot` brings."""

FORMATS = ("png", "svg", "pdf")
