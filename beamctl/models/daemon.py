"""The `[daemon]` table: how the service runs, apart from the array that it drives."""

from typing import Annotated

from pydantic import Field

from beamctl.models.paths import FilePath
from beamctl.models.validation import Flag, Model, Number


class DaemonConfig(Model):
    codebook: FilePath | None = None
    restore_beam: Flag = False
    #: A device that was lost for longer than this comes back muted, not with its beam.
    resume_within_s: Annotated[Number, Field(ge=0, le=1e9)] = 60.0
    journal: Flag = True
    journal_max_mb: Annotated[Number, Field(ge=0.01, le=1e6)] = 64.0
