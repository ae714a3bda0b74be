"""The daemon. docs/architecture.md follows a request through it.

Each part imports only from those after it: `server`, `driving`, `metrics`, `requests`; `features` and `recording`;
`control` and `solving`; `wire`, `lane`, `loop`.
"""
