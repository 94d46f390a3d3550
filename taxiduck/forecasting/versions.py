"""Moving a model's name between its versions, and forgetting versions."""

from collections.abc import Callable
from dataclasses import replace

from taxiduck.models import DESTINATION_KINDS, MODELS, kind_and_target
from taxiduck.workspace import ModelVersion, Transaction
from taxiduck.workspace.retention import delete_results_of_model
from taxiduck.workspace.stored_tables import decode_key


def previous_name(name: str) -> str:
    return f"{name} (previous)"


def promote(transaction: Transaction, name: str, version: int) -> None:
    """Point the name to this version, and keep the one that it replaces as NAME (previous)."""
    if replaced := transaction.manifest.model_names.get(name):
        transaction.point(previous_name(name), replaced)
    transaction.point(name, version)


def expire_unnamed(transaction: Transaction, is_chosen: Callable[[ModelVersion], bool]) -> None:
    """Drop the files of chosen versions that no name points to. Their records stay, since results refer to them."""
    named = set(transaction.manifest.model_names.values())
    transaction.set_versions(
        replace(version, files={}, digests={}) if is_chosen(version) and version.number not in named else version
        for version in transaction.manifest.versions
    )


def remove_model(transaction: Transaction, name: str) -> bool:
    """Forget NAME@NUMBER, or a name and its versions, with their results. Returns whether there was such a model.

    A version that another name points to stays. So do records, such as the dispatch runs that read the model.
    """
    manifest = transaction.manifest
    pointed_to = manifest.model_names.pop(name, None)
    if pointed_to is None and (chosen := manifest.find_version(name)):
        numbers = [chosen.number]
        if [version.name for version in manifest.versions].count(chosen.name) == 1:
            name = chosen.name  # so that its forecasts from before versions were recorded go too
    else:
        named = set(manifest.model_names.values())
        numbers = [
            version.number for version in manifest.versions if version.name == name and version.number not in named
        ]
    if not (pointed_to or numbers or (_is_kind(name) and _has_results(transaction, name))):
        return False
    transaction.set_versions(version for version in manifest.versions if version.number not in numbers)
    # NAME (previous) points to a version of NAME, whose past forecasts are NAME's and stay.
    expire_unnamed(transaction, lambda version: version.number == pointed_to)
    delete_results_of_model(transaction, name, numbers)
    for number in numbers:  # folds record no version, so these are known only by the name that was typed
        delete_results_of_model(transaction, f"{name}@{number}", [])
    return True


def _is_kind(name: str) -> bool:
    """One can have results with no saved model: from `evaluate --folds`, or as destination-average."""
    return name in DESTINATION_KINDS or kind_and_target(name)[0] in MODELS


def _has_results(transaction: Transaction, name: str) -> bool:
    return any(decode_key(key).get("model") == name for parts in transaction.manifest.tables.values() for key in parts)
