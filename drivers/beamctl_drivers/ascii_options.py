"""The `[driver]` table of the `ascii` driver. docs/drivers.md has an example, and the placeholders."""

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

    #: Sent before the first state of each connection. They should not switch the outputs on.
    init_lines: Lines = ()
    #: These three are sent in order for every beam. Only `state_lines` and `item` may hold codes, degrees or dB.
    #: Any line may hold `{channel}`, and `{sequence}`, which counts lines from 0 to 9999. `{{` is a plain brace.
    state_lines: Lines
    latch_lines: Lines = ()
    unmute_lines: Lines = ()
    #: Sent alone, to mute.
    mute_lines: Lines
    #: What `{items}` repeats for each channel.
    item: Line | None = None
    #: Goes between the channels of one line.
    separator: Mark = ","
    #: The bridge's own number for channel 0.
    first_channel: Annotated[StrictInt, Field(ge=0, le=65_535)] = 0
    #: Ends each line that is sent.
    terminator: Mark = "\n"

    #: The reply to every line; any other is a failure. Here, in `identity` and in `ignore`, `*` stands for any text.
    ack: Line | None = None
    #: The explicit choice to count a line as carried out once it is written.
    unacknowledged: StrictBool = False
    #: A line and its reply, checked on connecting and while idle. The bridge must answer lines in order.
    identity_query: Line | None = None
    identity: Line | None = None
    #: Replies to skip, such as "DEBUG *".
    ignore: Lines = ()
    #: The bridge repeats each line before it answers.
    echo: StrictBool = False
    #: Left out, either CR or LF ends a reply.
    reply_terminator: Mark | None = None

    #: For all the lines of a command, beyond their gaps and their time on the wire.
    timeout_s: Annotated[StrictFloat, Field(gt=0, le=60)] = 0.8
    #: A wait after opening the port, for a board that restarts then.
    boot_wait_s: Seconds = 0.0
    #: A wait after each line, so that the bridge's input buffer cannot overflow.
    line_gap_s: Seconds = 0.0
    #: How long after a failure its reply may still come, if nothing else tells it from the next one's.
    late_s: Seconds = 5.0
