"""Making a codebook: a `grid` of requests becomes a `job`, which `processes` or a Dask `cluster` solve.

Each entry is solved alone and from the same seed, so it does not depend on the order or on the worker. It does depend
on the machine's speed if there is a deadline, and processors that round differently may find other codes. An entry's
figures are always those of its own codes.

Entries go to OUT.partial as they are solved, and OUT appears only when it is whole. A damaged line there is solved
again. A partial file from another job is refused, and so is a second run on the same OUT.

The file is ASCII JSON of at most 96 MiB, with a header on the first line and an entry on each of the others.

- The header has `format` ("beamctl-codebook"), `version` (1), `job_id`, `array_id`, `calibration`, and the counts
  `elements` and `entries`. `job_id` is a hash of the requests, the array, `max_drr`, the calibration and the beamctl
  that solved them.
- An entry has `index`, `az`, `el` and `width`, a beam's result without its time, the request as `beam`, and `crc`.
  That is the CRC-32 of the header's line with its newline, followed by the entry's line up to `,"crc"`.

A daemon that loads the file checks that the codes are in range, keep `max_drr` and give the stored weights. It does
not check the masks again.
"""
