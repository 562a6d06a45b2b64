"""Sessions and sign-in throttling. They are in memory, so a full disk locks nobody out."""

import hmac
import secrets
import threading
from collections import Counter, deque
from collections.abc import Callable
from typing import cast

from flask import current_app

from appliance.store.accounts import Account

IDLE_S = 12 * 3600
FREE_ATTEMPTS = 5
LONGEST_WAIT_S = 900
MAX_FAILURES_PER_MINUTE = 30  # From all addresses together.

_MAX_REMEMBERED = 1000


class Sessions:
    def __init__(self, monotonic: Callable[[], float]) -> None:
        self._monotonic = monotonic
        self._secret = secrets.token_bytes(32)
        self._lock = threading.Lock()
        self._open: dict[str, tuple[Account, float]] = {}
        self._failures: dict[str, tuple[Counter[str], float]] = {}
        self._recent: deque[float] = deque(maxlen=MAX_FAILURES_PER_MINUTE)
        # Hashing a password takes 16 MB, so attempts queue here.
        self.hashing = threading.Lock()

    def csrf_token(self, cookie: str) -> str:
        return hmac.new(self._secret, cookie.encode(errors="replace"), "sha256").hexdigest()

    def begin(self, account: Account) -> str:
        cookie = secrets.token_urlsafe(32)
        with self._lock:
            self._open[cookie] = account, self._monotonic()
            if len(self._open) > _MAX_REMEMBERED:
                del self._open[next(iter(self._open))]
        return cookie

    def account(self, cookie: str) -> Account | None:
        with self._lock:
            account, seen_s = self._open.pop(cookie, (None, 0.0))
            if account is None or self._monotonic() - seen_s > IDLE_S:
                return None
            self._open[cookie] = account, self._monotonic()
            return account

    def end(self, cookie: str) -> None:
        with self._lock:
            self._open.pop(cookie, None)

    def attempt(self, address: str, user: str) -> float:
        """Records a sign-in attempt, and returns the seconds to wait before one is allowed.

        At 0 it may go on, and counts as failed until `succeeded`. `user` is "" for an unknown name.
        """
        now_s = self._monotonic()
        with self._lock:
            by_user, last_s = self._failures.get(address, (Counter(), now_s))
            count, wait_s = by_user.total(), 0.0
            if count >= FREE_ATTEMPTS:
                pause_s = min(15 * 2 ** min(count - FREE_ATTEMPTS, 10), LONGEST_WAIT_S)
                wait_s = last_s + pause_s - now_s
            if len(self._recent) == MAX_FAILURES_PER_MINUTE:
                wait_s = max(wait_s, self._recent[0] + 60 - now_s)
            if wait_s > 0:
                return wait_s
            self._recent.append(now_s)
            self._failures[address] = by_user + Counter([user]), now_s
            if len(self._failures) > _MAX_REMEMBERED:
                del self._failures[next(iter(self._failures))]
            return 0

    def succeeded(self, address: str, user: str) -> None:
        """Clears this user's failures. Failed guesses at other users' passwords still count."""
        with self._lock:
            by_user, _ = self._failures.get(address, (Counter(), 0))
            del by_user[user], by_user[""]
            if self._recent:
                self._recent.pop()


def sessions() -> Sessions:
    return cast(Sessions, current_app.extensions["sessions"])
