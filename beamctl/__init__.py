"""beamctl: hardware-in-the-loop beamforming."""
