"""The configuration as clients may see it. A driver's or meter's options are its own, and could hold a password."""

import re
from typing import Any

from beamctl.models.config import Config

HIDDEN = "***"

_SECRET_NAME = re.compile(r"passw|passphrase|secret|token|credential|(^|_|api)key$", re.IGNORECASE)
_URL_LOGIN = re.compile(r"(?<=://)[^/\s]+(?=@)")


def without_secrets(config: Config) -> dict[str, Any]:
    tables = config.model_dump(mode="json", exclude_none=True)
    if "follow_key" in tables.get("tracking", {}):
        tables["tracking"] |= {"follow_key": HIDDEN, "follow_server_key": HIDDEN}
    return tables | {name: _hide(tables[name]) for name in ("driver", "meter") if name in tables}


def _hide(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: HIDDEN if _SECRET_NAME.search(name) else _hide(item) for name, item in value.items()}
    if isinstance(value, list):
        return [_hide(item) for item in value]
    return _URL_LOGIN.sub(HIDDEN, value) if isinstance(value, str) else value
