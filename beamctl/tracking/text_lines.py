"""What the rotator's protocol and the modem's share: both are short lines of ASCII, on a port that has no keys."""

import re

MAX_LINE_LENGTH = 256
LINE_END = re.compile(rb"[\r\n]")
#: Within a line.
NOT_TEXT = re.compile(rb"[^\t -~]")


class ForeignProtocolError(Exception):
    """The peer speaks another protocol, so nothing more that it sends may be obeyed.

    Any web page can have a browser send an HTTP request to a port on loopback, with commands for its body.
    """
