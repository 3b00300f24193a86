"""Settings: `recourse.toml`, overridden by RECOURSE_* variables, then by flags."""

from watcher.config.loading import load_settings
from watcher.config.settings import Settings

__all__ = ["Settings", "load_settings"]
