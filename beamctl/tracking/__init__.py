"""Keeping the beam on a satellite from a platform that moves.

Start with `tracker`, which makes one tick. The rest, in the order that data passes through it:

- Input: `nmea`, `mavlink` and `logs` read sentences, and `intake` dates them as `pose.Sample`s.
- Estimation: `platform` joins the sensors, each of which is an `attitude_stream` that smooths and predicts.
- Pointing: `targets` and `constellation` give a direction, and `interlocks` say whether to transmit.
- Codes: `beams` chooses among the `shapes` that have been solved.

The daemon runs one of three subclasses of the tracker: `adaptive_width` in an open loop, `closed_loop` in a receiver
that is given the signal's level, or `following` in a transmitter. `rotctld` and `openamip` speak other programs'
protocols.
"""
