"""Pointing a model's name back to an earlier version."""

import logging
import shlex

from taxiduck.errors import TaxiduckError, UsageError
from taxiduck.forecasting.lookup import as_model
from taxiduck.forecasting.retraining import record_decision
from taxiduck.forecasting.serving import serving_name
from taxiduck.forecasting.versions import previous_name, promote
from taxiduck.ingest.coverage import data_end
from taxiduck.workspace import Transaction

log = logging.getLogger(__name__)


def roll_back(transaction: Transaction, chosen: str) -> None:
    """`chosen` is a name, which goes back to its previous version, or NAME@NUMBER."""
    session, manifest = transaction.session(), transaction.manifest
    if chosen not in manifest.models and (version := manifest.find_version(chosen)):
        name, earlier = version.name, as_model(chosen, version)
    elif chosen not in manifest.models and "@" in chosen:
        raise UsageError(f'There is no version {chosen!r}. `taxiduck sql "from model_versions"` lists them.')
    else:
        name = serving_name(session, chosen)
        if previous_name(name) not in manifest.models:
            raise TaxiduckError(
                f"No refresh has replaced {name!r}, so there is nothing to bring back. "
                'To choose a version, give NAME@VERSION. `taxiduck sql "from model_versions"` lists them.'
            )
        earlier = as_model(name, manifest.models[previous_name(name)])
    earlier.history(session)  # fails if it no longer fits the workspace
    if (serving := manifest.model_names.get(name)) != earlier.version:
        promote(transaction, name, earlier.version)
        end = data_end(session) or earlier.trained_until
        versions = {"new_version": earlier.version, "serving_version": serving}
        record_decision(transaction, model=name, reason="rollback", trial_until=end, replaced=True, **versions)
        if earlier.target == "destinations":
            transaction.delete("predicted_destinations", {"model": name})
            log.info(
                "Its rows in `predicted_destinations` are gone. `taxiduck forecast %s` makes new ones.",
                shlex.quote(name),
            )
    log.info("%s is again version %d, trained until %s.", name, earlier.version, earlier.trained_until)
