"""The `[daemon]` table: how the service runs, apart from the array that it drives."""

from typing import Annotated

from pydantic import Field

from beamctl.models.validation import Flag, Model, Number


class DaemonConfig(Model):
    restore_beam: Flag = False
    journal: Flag = True
    journal_max_mb: Annotated[Number, Field(ge=0.01, le=1e6)] = 64.0
