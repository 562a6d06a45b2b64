"""Captures a SoapySDR module's stderr, which is often the only clue to why it failed."""

import fcntl
import os
import re

_TAIL_BYTES = 16_384
_LINE_CHARACTERS = 200
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_COMPLAINT = re.compile(r"\[(FATAL|CRITICAL|ERROR|WARNING)\]")
# Progress lines, and the single letters that mark an overflow.
_CHATTER = re.compile(r"\[(NOTICE|INFO|DEBUG|TRACE)\]|^[A-Z]*$")
_MISSING_IMAGE = re.compile(r"Could not find path for image: ([\w.-]+)")


class ModuleLog:
    """A file in memory, so that printing never waits for a disk or for a reader."""

    def __init__(self) -> None:
        self.file = os.fdopen(os.memfd_create("sdr-stderr"), "r+b", buffering=0)
        fcntl.fcntl(self.file, fcntl.F_SETFL, os.O_APPEND)

    def clear(self) -> None:
        if not self.file.closed:
            self.file.truncate(0)

    def explained(self, message: str) -> str:
        """An error's message, with the most useful line that was printed since `clear`."""
        text = self._text()
        if image := _MISSING_IMAGE.search(f"{message}\n{text}"):
            return (
                f"UHD cannot find the USRP's image {image[1]}: run `sudo uhd_images_downloader` "
                "once with internet access, or copy the images into UHD_IMAGES_DIR"
            )
        lines = ["".join(filter(str.isprintable, line)).strip() for line in text.splitlines()]
        useful = [line for line in lines if _COMPLAINT.search(line)] or [
            line for line in lines if not _CHATTER.search(line)
        ]
        return f"{message}. Its module said: {useful[-1][:_LINE_CHARACTERS]}" if useful else message

    def close(self) -> None:
        self.file.close()

    def _text(self) -> str:
        if self.file.closed:
            return ""
        start = max(os.fstat(self.file.fileno()).st_size - _TAIL_BYTES, 0)
        tail = os.pread(self.file.fileno(), _TAIL_BYTES, start)
        return _COLOUR.sub("", tail.decode(errors="replace"))
