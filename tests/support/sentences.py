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
