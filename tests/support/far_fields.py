"""Short dipoles in closed form, and their patterns written as each program writes them."""

import numpy as np
from scipy.spatial.transform import Rotation

OHMS = 376.730313
FREQUENCY_HZ = 3e9
POSITIONS_WL = np.array([[-0.8, 0.1, 0], [-0.25, 0, 0], [0.3, -0.1, 0], [0.9, 0, 0]])
MOMENTS = np.array([[1, 0.5j, 0.2], [0.9j, -0.3, 0.1], [1, 0.4j, -0.2j], [-0.8, -0.6j, 0]])
MOMENTS /= np.linalg.norm(MOMENTS, axis=1, keepdims=True)
EFFICIENCY = 0.8


def axes(theta_deg, phi_deg):
    """The unit vectors along r, theta and phi."""
    t, p = np.radians(theta_deg), np.radians(phi_deg)
    return (
        np.stack([np.sin(t) * np.cos(p), np.sin(t) * np.sin(p), np.cos(t)], -1),
        np.stack([np.cos(t) * np.cos(p), np.cos(t) * np.sin(p), -np.sin(t)], -1),
        np.stack([-np.sin(p), np.cos(p), 0 * p], -1),
    )


def volts(element, theta_deg, phi_deg, origin_wl=(0, 0, 0), power_w=1.0):
    """Peak r E along theta and phi. A short dipole's directivity is 1.5."""
    out, down, around = axes(theta_deg, phi_deg)
    size = np.sqrt(1.5 * EFFICIENCY * power_w * OHMS / (2 * np.pi))
    lead = size * np.exp(2j * np.pi * out @ (POSITIONS_WL[element] - origin_wl))
    return lead * (down @ MOMENTS[element]), lead * (around @ MOMENTS[element])


def grid(step=15, theta=(0, 180), phi=(0, 360), phi_fastest=False):
    thetas, phis = (np.arange(low, high + 1, step, dtype=float) for low, high in (theta, phi))
    return [each.ravel() for each in np.meshgrid(thetas, phis, indexing="ij" if phi_fastest else "xy")]


def rows(*columns, separator=" "):
    return "".join(separator.join(f"{value:.8e}" for value in row) + "\n" for row in zip(*columns, strict=True))


def ffd(element, step=15, **options):
    theta, phi = volts(element, *grid(step, phi=(-180, 180), phi_fastest=True), **options)
    block = rows(theta.real, theta.imag, phi.real, phi.imag)
    other = rows(phi.real, phi.imag, theta.real, theta.imag)
    head = f"0 180 {180 // step + 1}\n-180 180 {360 // step + 1}\nFrequencies 2\n"
    return f"{head}Frequency 2e9\n{other}Frequency {FREQUENCY_HZ}\n{block}"


def ffs(element):
    t, p = grid()
    theta, phi = volts(element, t, p, power_w=0.5)
    head = "// CST Farfield Source File\n\n// Version:\n3.0\n// Data Type\nFarfield\n// #Frequencies\n1\n"
    head += (
        f"// Position\n0 0 0\n// zAxis\n0 0 1\n// xAxis\n1 0 0\n// Powers\n0.4\n0.45\n0.5\n{FREQUENCY_HZ}\n\n25 13\n"
    )
    return head + rows(p, t, theta.real, theta.imag, phi.real, phi.imag)


def cst(element, quantity="Grlz"):
    t, p = grid(theta=(-180, 180), phi=(0, 165))
    fields = volts(element, t, p)
    (theta_db, phi_db) = (10 * np.log10(2 * np.pi / OHMS * np.abs(each) ** 2 + 1e-30) for each in fields)
    head = f"Theta [deg.]  Phi   [deg.]  Abs({quantity})[dBi   ]   Abs(Theta)[dBi   ]  Phase(Theta)[deg.]  "
    head += "Abs(Phi  )[dBi   ]  Phase(Phi  )[deg.]  Ax.Ratio[dB    ]\n" + "-" * 99 + "\n"
    return head + rows(t, p, 0 * t, theta_db, np.angle(fields[0], deg=True), phi_db, np.angle(fields[1], deg=True), t)


def csv(*elements):
    t, p = grid(phi=(0, 345))
    text = "element,theta_deg,phi_deg,re(rETheta) [mV],im(rETheta) [mV],ephi_mag,ephi_phase_rad\n"
    for element in elements:
        theta, phi = volts(element, t, p)
        text += rows(element + 0 * t, t, p, 1e3 * theta.real, 1e3 * theta.imag, abs(phi), np.angle(phi), separator=",")
    return text


def ffe(*elements, result="Realised Gain"):
    """A configuration for each element, at two frequencies, driven with 4 mW. At 2 GHz the components are exchanged."""
    t, p = grid()
    text = "##File Type: Far field\n##File Format: 8\n** Exported for a test\n"
    for frequency_hz in 2e9, FREQUENCY_HZ:
        for element in elements:
            theta, phi = volts(element, t, p, power_w=0.004)[:: 1 if frequency_hz == FREQUENCY_HZ else -1]
            gain_db = 10 * np.log10(2 * np.pi / OHMS / 0.004 * (abs(theta) ** 2 + abs(phi) ** 2))
            text += f"\n#Configuration Name: Port{element}\n#Request Name: FarField1\n#Frequency:  {frequency_hz:.8E}\n"
            text += "#Coordinate System: Spherical\n#Origin: (0, 0, 0)\n#No. of Theta Samples: 13\n"
            text += f"#No. of Phi Samples: 25\n#Result Type: {result}\n#No. of Header Lines: 1\n"
            text += f'#  "Theta"  "Phi"  "Re(Etheta)" "Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "{result}(Total)"\n'
            text += rows(t, p, theta.real, theta.imag, phi.real, phi.imag, gain_db)
    return text


def ludwig_3(element, t, p):
    """The field along the two directions that x and y take when boresight is turned straight to (theta, phi)."""
    _, down, around = axes(t, p)
    theta, phi = volts(element, t, p)
    field = theta[:, None] * down + phi[:, None] * around
    pivots = np.radians(t)[:, None] * around
    return [(Rotation.from_rotvec(pivots).apply(axis) * field).sum(axis=1) for axis in np.eye(3)[:2]]


def cut(element, basis=1, kind=1, width=2, title="Cuts normalized to realized gain"):
    """Polar cuts run through the pole, and conical ones once round."""
    text = ""
    swept = np.arange(-180, 181, 15.0)
    for fixed in range(0, 180 if kind == 1 else 181, 15):
        t, p = (swept, fixed + 0 * swept)[:: 1 if kind == 1 else -1]
        x, y = ludwig_3(element, t, p)
        pair = {1: volts(element, t, p), 2: ((x + 1j * y) / 2**0.5, (x - 1j * y) / 2**0.5), 3: (x, y)}[basis]
        parts = [part * np.sqrt(2 * np.pi / OHMS) for each in (*pair, 0 * x)[:width] for part in (each.real, each.imag)]
        text += f"{title}\n-180 15 25 {fixed} {basis} {kind} {width}\n{rows(*parts)}"
    return text


def array_of(folder, texts, suffix, **table):
    """An `[array]` table whose files hold these texts."""
    files = [folder / f"port{number}{suffix}" for number in range(len(texts))]
    for file, text in zip(files, texts, strict=True):
        file.write_bytes(text if isinstance(text, bytes) else text.encode())
    table = {"files": list(map(str, files)), "polarisation": "x", "position_phase": True} | table
    places = POSITIONS_WL.tolist()
    return {"geometry": "custom", "positions_wl": places, "frequency_hz": FREQUENCY_HZ, "element_patterns": table}
