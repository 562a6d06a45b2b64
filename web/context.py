"""What a view has at hand during one request."""

from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from typing import Any, TypeVar, cast

from flask import abort, g

from appliance.ipc.status import Status, read_status
from appliance.site.model import Site
from appliance.site.transmitter import Transmitter
from appliance.status.state import TransmitterState, transmitter_state
from appliance.store.accounts import Account, Accounts
from appliance.store.log import Log
from measurements.errors import suggestion

T = TypeVar("T")
View = TypeVar("View", bound=Callable[..., Any])

MOST_FORM_BYTES = 64_000
MOST_UPLOAD_BYTES = 32_000_000


@dataclass
class Visit:
    site: Site
    now: datetime
    account: Account | None = None
    cleanup: ExitStack = field(default_factory=ExitStack)

    def open(self, resource: AbstractContextManager[T]) -> T:
        """Closed when the view returns: a streamed response must open its own."""
        return self.cleanup.enter_context(resource)

    @cached_property
    def log(self) -> Log:
        return self.open(Log(self.site.data_dir))

    @cached_property
    def accounts(self) -> Accounts:
        return self.open(Accounts(self.site.data_dir))

    @cached_property
    def status(self) -> Status:
        return read_status(self.site)

    @property
    def watched(self) -> bool:
        return self.status.state == "running"

    def require_scheduler(self) -> None:
        if not self.watched:
            abort(503, f"the scheduler is {self.status.state}: start mastwatch run")

    def state_of(self, transmitter: Transmitter) -> TransmitterState:
        return transmitter_state(self.site, self.log, transmitter, self.now, self.watched)

    @property
    def author(self) -> str:
        return self.account.name if self.account else ""

    @property
    def may_change(self) -> bool:
        return self.account is not None and self.account.role == "technician"

    def transmitter(self, name: object) -> Transmitter:
        known = {each.name: each for each in self.site.transmitters}
        if not isinstance(name, str) or name not in known:
            abort(404, f'no transmitter is called "{name!s:.120}": {suggestion(str(name), known)}')
        return known[name]


def visit() -> Visit:
    return cast(Visit, g.visit)


@dataclass(frozen=True)
class Access:
    """Unless a view says otherwise, it needs credentials, and a POST needs a technician's."""

    public: bool = False
    any_role: bool = False
    most_bytes: int = MOST_FORM_BYTES

    def __call__(self, view: View) -> View:
        view.__dict__["access"] = self
        return view
