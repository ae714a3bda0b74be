"""CST .ffs. Writers word the comments differently, so the values are known by their order."""

from collections.abc import Iterator

from beamctl.errors import InvalidRequestError
from beamctl.files.patterns.far_field import FarField
from beamctl.files.patterns.rows import content, matrix, numbers, take, whole

HEADER_LINES = 6


def read(text: str) -> Iterator[FarField]:
    lines = content(text)
    lines = lines[next((index for index, line in enumerate(lines) if line.is_numeric), 0) :]
    version, kind, count, position, *axes = take(lines, 0, HEADER_LINES, "its header")
    if numbers(version, 1) != [3] or kind.text.lower() != "farfield":
        raise InvalidRequestError(
            f"line {version.number}: should start a far-field source of version 3.0, type Farfield"
        )
    for line, wanted in zip(axes, ([0, 0, 1], [1, 0, 0]), strict=True):
        if [round(value, 6) for value in numbers(line, 3)] != wanted:
            raise InvalidRequestError(f"line {line.number}: the axes are turned; export with the global z and x axes")
    # Radiated, accepted and stimulated power, then the frequency.
    facts = take(lines, HEADER_LINES, 4 * whole(numbers(count, 1)[0], count), "its powers and frequencies")
    at = HEADER_LINES + len(facts)
    for _, _, stimulated_w, frequency_hz in matrix(facts, 1)[1].reshape(-1, 4).tolist():
        (sizes,) = take(lines, at, 1, "the counts of phi and theta")
        phis, thetas = (whole(value, sizes) for value in numbers(sizes, 2))
        places, values = matrix(take(lines, at + 1, phis * thetas, f"its {phis} by {thetas} directions"), 6)
        at += 1 + len(places)
        yield FarField(
            lines=places,
            theta_deg=values[:, 1],
            phi_deg=values[:, 0],
            fields=values[:, 2::2] + 1j * values[:, 3::2],
            frequency_hz=frequency_hz,
            incident_power_w=stimulated_w if stimulated_w > 0 else None,
            origin_m=numbers(position, 3),
        )
    if at < len(lines):
        raise InvalidRequestError(f"line {lines[at].number}: is past the rows that the header gives")
