"""One set of the space station's elements, in each form."""

import json

LINE_1 = "1 25544U 98067A   14020.93268519  .00009878  00000-0  18200-3 0  5082"
LINE_2 = "2 25544  51.6498 109.4756 0003572  55.9686 274.8005 15.49815350868473"
TLE = f"ISS (ZARYA)\n{LINE_1}\n{LINE_2}\n"
OMM = {
    "OBJECT_NAME": "ISS (ZARYA)",
    "EPOCH": "2014-01-20T22:23:04.000416",
    "MEAN_MOTION": 15.4981535,
    "ECCENTRICITY": 0.0003572,
    "INCLINATION": 51.6498,
    "RA_OF_ASC_NODE": 109.4756,
    "ARG_OF_PERICENTER": 55.9686,
    "MEAN_ANOMALY": 274.8005,
    "NORAD_CAT_ID": 25544,
    "BSTAR": 0.000182,
}
FORMS = {
    "tle": TLE,
    "json": json.dumps([OMM]),
    "csv": ",".join(OMM) + "\n" + ",".join(map(str, OMM.values())) + "\n",
    "kvn": "CCSDS_OMM_VERS = 2.0\n" + "".join(f"{key} = {value}\n" for key, value in OMM.items()),
    "xml": '<?xml version="1.0" encoding="UTF-8"?>\n<ndm xmlns="urn:ccsds:schema:ndmxml"><omm><body><segment>\n'
    + "".join(f"<{key}>{value}</{key}>\n" for key, value in OMM.items())
    + "</segment></body></omm></ndm>\n",
}


def signed(line):
    """With its checksum made right."""
    return line[:68] + str((sum(int(char) for char in line[:68] if char.isdigit()) + line[:68].count("-")) % 10)


def renumbered(number):
    return "\n".join(signed(line.replace("25544", number)) for line in (LINE_1, LINE_2))


def shell(planes, per_plane, *, epoch="14020.93268519", first=1):
    """The TLEs of a Walker shell at 53 degrees and 550 km, by name."""
    sets = {}
    for index in range(planes * per_plane):
        plane, slot = divmod(index, per_plane)
        number, node, anomaly = first + index, 360 * plane / planes, (360 * slot / per_plane + 7.3 * plane) % 360
        sets[f"SAT-{number}"] = (
            signed(f"1 {number:05}U 98067A   {epoch}  .00000000  00000-0  10000-4 0  508"),
            signed(f"2 {number:05}  53.0000 {node:8.4f} 0001000  55.0000 {anomaly:8.4f} 15.0500000086847"),
        )
    return sets


def tle_file(sets):
    return "".join(f"{name}\n{first}\n{second}\n" for name, (first, second) in sets.items())
