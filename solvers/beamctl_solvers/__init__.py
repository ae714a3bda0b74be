"""The mathematics of beamctl: matrices in, weights or codes out.

Internal to beamctl. Programs solve beams through `beamctl.PhasedArray` or a daemon.
"""

__all__: list[str] = []
