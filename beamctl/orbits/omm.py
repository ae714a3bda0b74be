"""CCSDS orbit mean-elements messages, as JSON, XML, CSV or KVN."""

import csv
import json
import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime, timedelta
from functools import partial
from xml.etree import ElementTree

from beamctl.errors import InvalidRequestError
from beamctl.orbits.orbit import Entry, Orbit
from beamctl.orbits.tle import catalogue_number

Record = dict[str, str]

#: In the order of Orbit's fields, with the range of each and the unit that the standard fixes for it.
_NUMBERS = {
    "MEAN_MOTION": (0.01, 20, "rev/day"),
    "ECCENTRICITY": (0, 0.9999999, ""),
    "INCLINATION": (0, 180, "deg"),
    "RA_OF_ASC_NODE": (-360, 360, "deg"),
    "ARG_OF_PERICENTER": (-360, 360, "deg"),
    "MEAN_ANOMALY": (-360, 360, "deg"),
    "BSTAR": (-100, 100, "1/er"),
}
#: What these must say if they are there. Other elements would propagate without complaint, to the wrong place.
_SETTINGS = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4", "SDP4", "TLE"),
    "EPHEMERIS_TYPE": ("0", "2", "3", "SGP4", "SDP4"),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "CENTER_NAME": ("EARTH",),
}
_KEYS = ("OBJECT_NAME", "NORAD_CAT_ID", "EPOCH", *_NUMBERS, *_SETTINGS)
_MARK = re.compile("MEAN[_ ]MOTION|CCSDS_OMM", re.IGNORECASE)
_ASSIGNMENT = re.compile(r"^[ \t]*(\w+)[ \t]*=(.*)$", re.MULTILINE)


def is_omm(text: str) -> bool:
    return bool(_MARK.search(text))


def entries(text: str) -> list[Entry]:
    start = text.lstrip()[0]
    is_kvn = any(_MARK.match(key) for key, _ in _ASSIGNMENT.findall(text))
    read = _json if start in "[{" else _xml if start == "<" else _kvn if is_kvn else _csv
    return [
        Entry(record.get("OBJECT_NAME", ""), catalogue_number(record.get("NORAD_CAT_ID", "")), partial(_read, record))
        for record in read(text)
    ]


def _record(pairs: Iterable[tuple[str, object]]) -> Record:
    record: Record = {}
    for written, value in pairs:
        key, text = written.strip().upper().replace(" ", "_"), "" if value is None else str(value).strip()
        if key in _KEYS and text and record.setdefault(key, text) != text:
            raise InvalidRequestError(f"{key}: is given twice for one satellite; keep one")
    return record


def _json(text: str) -> list[Record]:
    try:
        data = json.loads(text, object_pairs_hook=_record)
    except (ValueError, RecursionError) as error:
        raise InvalidRequestError(f"is not valid JSON: {error}") from None
    return [each for each in (data if isinstance(data, list) else [data]) if each and isinstance(each, dict)]


def _xml(text: str) -> list[Record]:
    if "<!DOCTYPE" in text:
        raise InvalidRequestError("has a DOCTYPE, which an OMM never needs; remove it")
    try:
        root = ElementTree.fromstring(text.strip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InvalidRequestError(f"is not valid XML: {error}") from None
    segments = root.findall(".//{*}segment")
    if any(segment.find(".//{*}segment") is not None for segment in segments):
        raise InvalidRequestError("has one segment inside another, which an OMM never has")
    return [
        _record(
            (node.tag.rpartition("}")[2], f"{node.text} [{node.get('units')}]" if node.get("units") else node.text)
            for node in segment.iter()
        )
        for segment in segments
    ]


def _kvn(text: str) -> list[Record]:
    messages = re.split("CCSDS_OMM_VERS", text, flags=re.IGNORECASE)
    return [record for message in messages if (record := _record(_ASSIGNMENT.findall(message)))]


def _csv(text: str) -> list[Record]:
    lines = text.splitlines()
    top = next(index for index, line in enumerate(lines) if _MARK.search(line))
    records = []
    try:
        rows = csv.reader(lines[top:], delimiter=max(",;\t|", key=lines[top].count), skipinitialspace=True)
        header = next(rows)
        for row in rows:
            if not "".join(row).strip() or row == header:
                continue
            if len(row) < len(header) - header.count("") or any(row[len(header) :]):
                raise InvalidRequestError(
                    f"line {top + rows.line_num}: has {len(row)} values but the header has {len(header)}"
                )
            records.append(_record(zip(header, row, strict=False)))
    except csv.Error as error:
        raise InvalidRequestError(f"is not valid CSV: {error}") from None
    return records


def _read(record: Record) -> Orbit:
    for key, allowed in _SETTINGS.items():
        if record.get(key, allowed[0]).upper() not in allowed:
            raise InvalidRequestError(f"{key}: is {record[key][:32]!r}, but SGP4 needs elements with {allowed[0]}")
    if missing := [key for key in ("EPOCH", *_NUMBERS) if key not in record]:
        raise InvalidRequestError(f"has no {', '.join(missing)}; get the whole OMM again from its source")
    name = record.get("OBJECT_NAME") or record.get("NORAD_CAT_ID", "the satellite")
    numbers = (_number(key, record[key]) for key in _NUMBERS)
    return Orbit(name[:64], "omm", json.dumps(record), _epoch_unix_s(record["EPOCH"]), *numbers)


def _number(key: str, text: str) -> float:
    low, high, unit = _NUMBERS[key]
    try:
        value = float(text.lower().removesuffix(f"[{unit}]").replace(",", "."))
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        wanted = f"a number from {low} to {high} {unit}".strip()
        raise InvalidRequestError(f"{key}: should be {wanted}, not {text[:32]!r}")
    return value


def _epoch_unix_s(text: str) -> float:
    """The standard's times are UTC, with a month and a day or with the day of the year."""
    try:
        if ordinal := re.fullmatch(r"(\d{4})-(\d{3})(T.+)", text):
            epoch = datetime.fromisoformat(f"{ordinal[1]}-01-01{ordinal[3]}") + timedelta(int(ordinal[2]) - 1)
        else:
            epoch = datetime.fromisoformat(text.upper())
    except (ValueError, OverflowError):
        epoch = None
    # A spreadsheet drops the seconds, in which a satellite moves hundreds of kilometres.
    if epoch is None or not re.search(r"[T ]\d\d:\d\d:\d\d", text.upper()):
        raise InvalidRequestError(f"EPOCH: should be written as 2026-03-01T12:00:00.000000, not {text[:40]!r}")
    return epoch.replace(tzinfo=epoch.tzinfo or UTC).timestamp()
