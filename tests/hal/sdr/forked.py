"""Starts the SDR's worker by a fork from a server that has done its imports already."""

import multiprocessing
import os
import socket
from multiprocessing.reduction import DupFd

from hal.sdr import worker

_CONTEXT = multiprocessing.get_context("forkserver")
_CONTEXT.set_forkserver_preload([worker.__name__])


class ForkedWorker:
    """Stands in for `ChildProcess`. Each radio still has a process and a SoapySDR of its own."""

    def __init__(self, command, link, stdout, stderr):
        arguments = dict(os.environ), _Passed(link), _Passed(stderr.fileno())
        self._process = _CONTEXT.Process(target=_serve, args=arguments, daemon=True)
        self._process.start()
        self.kill = self._process.kill

    def stop(self, grace_s):
        self._process.join(grace_s)
        self._process.kill()
        self._process.join()


class _Passed:
    def __init__(self, descriptor):
        self._descriptor = descriptor

    def __reduce__(self):
        return _received, (DupFd(self._descriptor),)


def _received(duplicate):
    return duplicate.detach()


def _serve(environment, link, stderr):
    os.environ.update(environment)
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    os.dup2(stderr, 2)
    worker.serve(socket.socket(fileno=link))
