"""One's own model or policy, without a change to taxiduck."""

from taxiduck.errors import UsageError
from taxiduck.models import MODELS


def register(name: str, cls: type) -> None:
    """Add a `Forecaster` as a kind of model, or a `BasePolicy` as a dispatch policy, for as long as this program runs.

    For the command line and cron, a package offers them as entry points: `taxiduck.models` and `taxiduck.policies`.
    """
    from taxiduck.dispatch.policies import POLICIES, BasePolicy
    from taxiduck.models.base import Forecaster

    if not (isinstance(cls, type) and issubclass(cls, Forecaster | BasePolicy)):
        raise UsageError(
            "register takes a name, and a subclass of taxiduck.models.base.Forecaster or of "
            f"taxiduck.dispatch.policies.BasePolicy, not {cls!r}."
        )
    try:
        (MODELS if issubclass(cls, Forecaster) else POLICIES).register(name, cls)
    except (TypeError, ValueError) as error:
        raise UsageError(f"{cls.__name__} cannot be registered: {error}.") from None
