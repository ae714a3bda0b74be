"""NMEA sentences for tests, with their checksums."""


def sentence(body):
    checksum = 0
    for character in body:
        checksum ^= ord(character)
    return f"${body}*{checksum:02X}"


def gga(time="120000.00", quality=1):
    return sentence(f"GPGGA,{time},3351.000,S,15112.600,E,{quality},09,0.9,40.0,M,22.5,M,,")


def rmc(time="120000.00", date="310125", status="A"):
    return sentence(f"GNRMC,{time},{status},3351.000,S,15112.600,E,9.1,215.1,{date},,,A")


def hdt(heading_deg):
    return sentence(f"HEHDT,{heading_deg:.2f},T")


def psxn(heading_deg, pitch_deg=0.0, roll_deg=0.0):
    return sentence(f"PSXN,23,{roll_deg:.2f},{pitch_deg:.2f},{heading_deg:.2f},0.10")


def utc(time_s, decimals=3):
    """The time of day as sentences write it, cut to so many decimals."""
    seconds, milliseconds = divmod(round(time_s * 1000) % 86_400_000, 1000)
    whole = f"{seconds // 3600:02}{seconds // 60 % 60:02}{seconds % 60:02}"
    return f"{whole}.{milliseconds:03}"[: 7 + decimals] if decimals else whole


def pashr(time_s, heading_deg=10.0, decimals=3):
    return sentence(f"PASHR,{utc(time_s, decimals)},{heading_deg:.2f},T,-12.00,+5.00,0.1,0.02,0.03,0.05,1,1")


def tag(fields):
    return f"\\{sentence(fields)[1:]}\\"
