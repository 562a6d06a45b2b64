"""What goes wrong with a device. Each message names the device and says what to do."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from measurements.errors import MastwatchError


class DeviceError(MastwatchError):
    """The device cannot be used. Close it: the next run reopens it."""


class DeviceMissingError(DeviceError):
    """The device is unplugged, switched off, or not where the site file says."""


class DeviceTimeoutError(DeviceError):
    """The device did not answer before the deadline."""


class DeviceReplyError(DeviceError):
    """The device sent an invalid reply, or did not accept a setting."""


class UnsupportedError(MastwatchError):
    """The device is healthy, but cannot do what was asked."""


@contextmanager
def closing_on_error(close: Callable[[], None]) -> Iterator[None]:
    try:
        yield
    except BaseException:
        close()
        raise
