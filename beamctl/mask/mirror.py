"""The lobe behind a flat array, which no weights remove."""

import numpy as np

from beamctl.array.directions import angles_deg, unit_vectors
from beamctl.array.model import ArrayModel
from beamctl.mask.charts import MIRROR
from beamctl.mask.mask import TOLERANCE_DB, Mask


def mirror_warnings(model: ArrayModel, mask: Mask) -> list[str]:
    """Says why a mask cannot be met, if it holds down the mainlobe's image in an array that is alike both ways."""
    if not (model.is_flat and mask.beam.reaches_behind):
        return []
    main = np.vstack([unit_vectors(np.linspace(*it.span_deg, 9), it.el) for it in mask.beam.main])
    held = main[mask.limits_db(main * MIRROR)[0] < -TOLERANCE_DB][:1]
    if not held.size:
        return []
    lobe, image = model.responses(np.vstack([held, held * MIRROR]))
    if not (lobe.any() and np.allclose(np.abs(lobe), np.abs(image))):
        return []
    az, el = angles_deg(held[0] * MIRROR)
    return [
        f"this flat array radiates alike on both sides, so no weights remove the mainlobe's mirror image at az "
        f"{az:z.1f}, el {el:z.1f}; leave that out of the mask, or use elements that face one way"
    ]
