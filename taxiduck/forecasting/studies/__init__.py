"""The papers' experiments: one model trained in several variants, and scored on the same rows."""

STUDIES = ("steps", "factors")
