"""The site, the stores and the account of the current request."""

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
from measurements.errors import MastwatchError, suggestion

T = TypeVar("T")
View = TypeVar("View", bound=Callable[..., Any])

MAX_FORM_BYTES = 64_000
MAX_UPLOAD_BYTES = 32_000_000


@dataclass
class RequestContext:
    site: Site
    now: datetime
    site_problem: str | None = None  # Why an older site file is in force.
    account: Account | None = None
    cleanup: ExitStack = field(default_factory=ExitStack)

    def open(self, resource: AbstractContextManager[T]) -> T:
        """Opens a resource until the view returns. A streamed response must open its own."""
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
    def scheduler_up(self) -> bool:
        return self.status.state == "running"

    def require_scheduler(self) -> None:
        if not self.scheduler_up:
            raise MastwatchError(f"the scheduler is {self.status.state}: start mastwatch run")

    def state_of(self, transmitter: Transmitter) -> TransmitterState:
        return transmitter_state(self.site, self.log, transmitter, self.now, self.scheduler_up)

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


def current() -> RequestContext:
    return cast(RequestContext, g.context)


@dataclass(frozen=True)
class Access:
    """Decorates a view with who may use it. By default any account reads, and technicians POST."""

    public: bool = False
    any_role: bool = False
    max_bytes: int = MAX_FORM_BYTES

    def __call__(self, view: View) -> View:
        view.__dict__["access"] = self
        return view
