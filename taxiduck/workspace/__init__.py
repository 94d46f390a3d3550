"""A workspace on disk: settings, immutable stored files, the manifest that lists them, and SQL over them."""

from taxiduck.workspace.job import Job
from taxiduck.workspace.manifest import Manifest, ModelVersion, Source, Span
from taxiduck.workspace.quoting import identifier, literal
from taxiduck.workspace.session import Session
from taxiduck.workspace.settings import Layout
from taxiduck.workspace.store import Store
from taxiduck.workspace.transaction import Transaction

__all__ = [
    "Job",
    "Layout",
    "Manifest",
    "ModelVersion",
    "Session",
    "Source",
    "Span",
    "Store",
    "Transaction",
    "identifier",
    "literal",
]
