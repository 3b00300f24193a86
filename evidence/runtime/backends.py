"""The back end that a κ's tool calls for."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from evidence.documents import Kappa
from evidence.errors import InputError, RecourseError
from evidence.runtime.backend import Backend
from evidence.runtime.git import Git
from evidence.text import quote

_EXTRAS = {"postgres": "postgres", "aws-ssm": "aws"}


def backend_for(kappa: Kappa, folder: Path, repositories: Mapping[str, str]) -> Backend[Any]:
    """Each finds its server and credentials as its own tools do, so none are in our settings."""
    tool = kappa.action_template.tool
    try:
        if tool == "postgres":
            from evidence.runtime.postgres import Postgres

            return Postgres()
        if tool == "aws-ssm":
            from evidence.runtime.ssm import Ssm

            return Ssm()
    except ImportError:
        raise RecourseError(f'This κ needs an extra: pip install ".[{_EXTRAS[tool]}]"') from None
    if tool != Git.tool:
        raise InputError(f"There is no adapter for {quote(tool)}, only postgres, git and aws-ssm.")
    url = kappa.resource_scope.descriptor.get("repoUrl")
    if not isinstance(url, str) or "*" in url:
        raise InputError("The Git adapter needs a κ whose scope has one repoUrl, with no wildcard.")
    return Git(url, folder / "mirror.git", repositories.get(url))
