"""The `[driver]` table of the `ascii` driver, as docs/ascii.md describes it."""

from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, StrictFloat, StrictInt

from beamctl_drivers.wiring import WiringOptions


def _one_line(text: str) -> str:
    if not text.isascii() or "\r" in text or "\n" in text:
        raise ValueError("should be one line of ASCII, without its terminator; give several lines as a list")
    return text


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str) else value


Line = Annotated[str, Field(min_length=1, max_length=1024), AfterValidator(_one_line)]
Lines = Annotated[tuple[Line, ...], Field(max_length=64), BeforeValidator(_listed)]
Mark = Annotated[str, Field(max_length=8, pattern=r"^[\x00-\x7f]*$")]
Seconds = Annotated[StrictFloat, Field(ge=0, le=60)]


class AsciiOptions(WiringOptions):
    port: Annotated[str, Field(min_length=1, max_length=4096)]
    baud_rate: Annotated[StrictInt, Field(ge=300, le=100_000_000)] = 115_200

    init_lines: Lines = ()
    state_lines: Lines
    latch_lines: Lines = ()
    unmute_lines: Lines = ()
    mute_lines: Lines
    #: What `{items}` repeats for each channel.
    item: Line | None = None
    separator: Mark = ","
    first_channel: Annotated[StrictInt, Field(ge=0, le=65_535)] = 0
    terminator: Mark = "\n"

    ack: Line | None = None
    #: The explicit choice to count a line as carried out once it is written.
    unacknowledged: StrictBool = False
    identity_query: Line | None = None
    identity: Line | None = None
    ignore: Lines = ()
    #: The bridge repeats each line before it answers.
    echo: StrictBool = False
    #: Left out, either CR or LF ends a reply.
    reply_terminator: Mark | None = None

    #: For all the lines of a command, beyond their gaps and their time on the wire.
    timeout_s: Annotated[StrictFloat, Field(gt=0, le=60)] = 0.8
    boot_wait_s: Seconds = 0.0
    line_gap_s: Seconds = 0.0
    #: How long after a failure its reply may still come, if nothing else tells it from the next one's.
    late_s: Seconds = 5.0
