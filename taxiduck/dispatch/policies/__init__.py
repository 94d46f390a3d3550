"""The dispatch policies by name. Ours are files here, and others come by `register` or an entry point."""

from taxiduck.dispatch.policies.base import BasePolicy
from taxiduck.dispatch.policies.lookahead import Lookahead
from taxiduck.dispatch.policies.mpc import Mpc
from taxiduck.dispatch.policies.nearest import Nearest
from taxiduck.dispatch.policies.reactive import Reactive
from taxiduck.dispatch.policies.refill import Refill
from taxiduck.models.registry import Registry, check_complete

AS_DRIVEN = "as-driven"  # what a log shows, in the place of a policy


def _checked_policy(name: str, class_: type[BasePolicy]) -> type[BasePolicy]:
    if name == AS_DRIVEN:
        raise ValueError(f"{name!r} has a meaning in taxiduck already")
    check_complete(class_, BasePolicy)
    return class_


POLICIES = Registry[type[BasePolicy]](
    "taxiduck.policies",
    {
        "nearest": Nearest,
        "refill": Refill,
        "reactive": Reactive,
        "lookahead": Lookahead,
        "mpc": Mpc,
    },
    _checked_policy,
)
