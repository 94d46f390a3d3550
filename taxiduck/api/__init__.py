"""The Python interface. Each command is a method of Workspace with the same name."""

from taxiduck.api.workspace import Workspace, init, open

__all__ = ["Workspace", "init", "open"]
