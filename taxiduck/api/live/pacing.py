"""A limit on how often something is done, which lets a short burst through."""

import threading
import time


class TokenBucket:
    def __init__(self, per_second: float, burst: int) -> None:
        self._per_second, self._burst = per_second, burst
        self._tokens, self._counted_at = float(burst), time.monotonic()
        self._lock = threading.Lock()

    def take(self) -> bool:
        """Whether it may be done now. If so, that counts."""
        with self._lock:
            now = time.monotonic()
            self._tokens = min(self._tokens + (now - self._counted_at) * self._per_second, self._burst)
            self._counted_at, is_allowed = now, self._tokens >= 1
            self._tokens -= is_allowed
            return is_allowed

    def give_back(self) -> None:
        """It could not be done after all."""
        with self._lock:
            self._tokens += 1
