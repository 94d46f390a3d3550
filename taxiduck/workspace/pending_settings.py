"""A new layout goes into both the manifest and taxiduck.toml. A note bridges the moment between the two renames."""

from pathlib import Path

from taxiduck.workspace.manifest import Manifest
from taxiduck.workspace.settings import write_settings

_NOTES = ".settings-follow-*"


def note_new_layout(root: Path, manifest: Manifest) -> None:
    """Before the commit. The note counts only if that commit happens."""
    (root / _NOTES.replace("*", manifest.commit)).touch()


def has_notes(root: Path) -> bool:
    return any(root.glob(_NOTES))


def settings_are_behind(root: Path, manifest: Manifest) -> bool:
    return (root / _NOTES.replace("*", manifest.commit)).exists()


def catch_up(root: Path, manifest: Manifest) -> None:
    """The caller holds the writer's lock, and `manifest` is the one on disk."""
    if settings_are_behind(root, manifest):
        write_settings(root, manifest.layout)
    for note in root.glob(_NOTES):
        note.unlink()
