"""Optional packages."""

from __future__ import annotations

import importlib
from typing import Any

from cropdsl.base.diagnostics import DependencyError


def need(module: str, extra: str) -> Any:
    """Import a module that comes with an extra, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        hint = f'in the cropdsl source folder, run: pip install ".[{extra}]"'
        raise DependencyError(f"this needs {module}, which cannot be imported: {error}", hint=hint) from error
