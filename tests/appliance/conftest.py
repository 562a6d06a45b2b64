import pytest

from appliance.measuring.decoding import worker
from appliance.measuring.procedures import receiver


@pytest.fixture
def quick(monkeypatch):
    """Short captures, decoded in this process."""

    class Here:
        def __init__(self, alive):
            self.decode = lambda capture, job: worker.decode(job, capture)

        def __enter__(self):
            return self

        def __exit__(self, *_):
            pass

    monkeypatch.setattr(receiver, "Decoder", Here)
    for name, seconds in {"_ENDS_S": 0.1, "_MER_S": 0.1, "_SDT_PERIOD_S": 0.1}.items():
        monkeypatch.setattr(receiver, name, seconds)
    monkeypatch.setattr(receiver, "_LONGEST_S", 0.1)
