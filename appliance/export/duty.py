from collections.abc import Iterator
from contextlib import contextmanager

from appliance.service.duties import Post, Tick


@contextmanager
def duty(post: Post) -> Iterator[Tick]:
    yield lambda status: None
