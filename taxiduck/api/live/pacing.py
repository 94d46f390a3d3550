"""A limit on how often something is done, which lets a short burst through."""

import threading
from time import monotonic


class TokenBucket:
    def __init__(self, per_second: float, burst: int) -> None:
        self._per_second, self._burst = per_second, burst
        self._tokens, self._counted_at = float(burst), monotonic()
        self._lock = threading.Lock()

    def has_token(self) -> bool:
        return self._tokens_at(monotonic()) >= 1

    def take(self) -> bool:
        """Whether it may be done now. If so, that counts."""
        with self._lock:
            tokens = self._tokens_at(now := monotonic())
            self._tokens, self._counted_at = tokens - (tokens >= 1), now
            return tokens >= 1

    def _tokens_at(self, now: float) -> float:
        return min(self._tokens + (now - self._counted_at) * self._per_second, self._burst)
