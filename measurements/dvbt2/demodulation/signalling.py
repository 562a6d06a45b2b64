"""Reads L1-pre and L1-post from a frame's P2 symbols."""

from dataclasses import dataclass

from measurements.dvbt2.coding import l1
from measurements.dvbt2.coding.signalling import L1Post, L1Pre
from measurements.dvbt2.demodulation.demodulator import Equalised
from measurements.dvbt2.frame.grid import frame_grid


@dataclass(frozen=True)
class Signalling:
    pre: L1Pre
    post: L1Post


def read_signalling(frame: Equalised) -> Signalling | None:
    """The frame's L1, or None if the P2 symbols are missing or cannot be decoded."""
    if 0 not in frame.symbols:
        return None
    grid = frame_grid(frame.frame)
    pre = l1.decode_pre(*frame.take(grid.l1_pre()))
    post = pre and l1.decode_post(*frame.take(grid.l1_post(pre.l1_post_size)), pre)
    return Signalling(pre, post) if pre and post else None
