"""The dispatch policies by name. A new one is a file here and a line in `POLICIES`."""

from taxiduck.dispatch.policies.base import BasePolicy
from taxiduck.dispatch.policies.lookahead import Lookahead
from taxiduck.dispatch.policies.mpc import Mpc
from taxiduck.dispatch.policies.nearest import Nearest
from taxiduck.dispatch.policies.reactive import Reactive
from taxiduck.dispatch.policies.refill import Refill

POLICIES: dict[str, type[BasePolicy]] = {
    "nearest": Nearest,
    "refill": Refill,
    "reactive": Reactive,
    "lookahead": Lookahead,
    "mpc": Mpc,
}
