"""pyvisa-py's three transports, and finding an instrument on USB."""

import errno
import socket
import struct
import threading
from contextlib import closing, contextmanager, suppress
from types import SimpleNamespace

import pytest
import pyvisa
import usb.core
from pyvisa_py import usb as pyvisa_usb
from serial.tools import list_ports

from hal.analyzers.scpi import ScpiAnalyzer
from hal.analyzers.tinysa_shell import Shell
from hal.analyzers.usb import scpi_address, tinysa_port
from hal.analyzers.visa import VisaLink
from hal.errors import DeviceError, DeviceMissingError, DeviceReplyError, DeviceTimeoutError
from hal.protocols import Sweep
from hal.simulated.analyzers.models import MODELS
from hal.simulated.analyzers.scpi import ScpiInstrument
from hal.simulated.analyzers.server import on_socket, on_terminal

CHANNEL = Sweep(220e6, 233e6, 100e3)
CREATE_LINK, DEVICE_WRITE, DEVICE_READ = 10, 11, 12
INITIALIZE, DATA_END, MAXIMUM_SIZE, ASYNC_INITIALIZE = 0, 7, 15, 17


@contextmanager
def serving(converse, *others):
    """One connection on loopback for each function, in their order. Gives the port."""

    def serve(converse, *others):
        with suppress(OSError), listener.accept()[0] as connection:
            if others:
                threading.Thread(target=serve, args=others, daemon=True).start()
            converse(connection)

    with socket.create_server(("127.0.0.1", 0)) as listener:
        threading.Thread(target=serve, args=(converse, *others), daemon=True).start()
        yield listener.getsockname()[1]


def vxi11_core(answer):
    """The core channel of VXI-11, which sends a reply 1,000 bytes at a time."""

    def converse(connection):
        waiting = b""
        while header := connection.recv(4, socket.MSG_WAITALL):
            call = connection.recv(int.from_bytes(header) & 0x7FFFFFFF, socket.MSG_WAITALL)
            procedure, result = int.from_bytes(call[20:24]), struct.pack(">I", 0)
            if procedure == CREATE_LINK:
                result += struct.pack(">III", 1, 0, 4096)
            elif procedure == DEVICE_WRITE:
                size = int.from_bytes(call[56:60])
                waiting += answer(call[60 : 60 + size].decode()) or b""
                result += struct.pack(">I", size)
            elif procedure == DEVICE_READ:
                size = min(1000, int.from_bytes(call[44:48]))
                data, waiting = waiting[:size], waiting[size:]
                result = struct.pack(">III", 0 if data else 15, 0 if waiting else 4, len(data))
                result += data + bytes(-len(data) % 4)
            reply = call[:4] + struct.pack(">5I", 1, 0, 0, 0, 0) + result
            connection.sendall(struct.pack(">I", 0x80000000 | len(reply)) + reply)

    return converse


def hislip_channel(answer):
    """Either channel of HiSLIP, on an instrument that prefers overlapped mode."""
    header = struct.Struct(">2sBBIQ")

    def converse(connection):
        def send(kind, control, parameter, payload=b""):
            connection.sendall(header.pack(b"HS", kind, control, parameter, len(payload)) + payload)

        while received := connection.recv(header.size, socket.MSG_WAITALL):
            _, kind, _, parameter, size = header.unpack(received)
            payload = connection.recv(size, socket.MSG_WAITALL) if size else b""
            if kind == INITIALIZE:
                send(kind + 1, 1, 0x0100_0001)
            elif kind in (ASYNC_INITIALIZE, MAXIMUM_SIZE):
                send(kind + 1, 0, 0, payload)
            elif reply := answer(payload.decode()):
                send(DATA_END, 0, parameter, reply)

    return converse


def assert_shows_the_channel(link, world):
    with closing(ScpiAnalyzer(link, world.clock)) as analyzer:
        trace = analyzer.sweep(CHANNEL)
    assert trace.level_db[trace.level_db.size // 2] == pytest.approx(-33.5, abs=1.5)


@pytest.mark.parametrize("model", ["rs-fpc", "siglent"])
def test_a_sweep_over_vxi11(world, model):
    with serving(vxi11_core(ScpiInstrument(world, MODELS[model]).answer)) as port:
        assert_shows_the_channel(VisaLink(lambda: f"TCPIP::127.0.0.1,{port}::INSTR", 30), world)


def test_a_sweep_over_hislip_prints_nothing(world, capsys):
    channel = hislip_channel(ScpiInstrument(world, MODELS["rs-fpc"]).answer)
    with serving(channel, channel) as port:
        link = VisaLink(lambda: f"TCPIP::127.0.0.1::hislip0,{port}::INSTR", 30)
        assert_shows_the_channel(link, world)
    assert capsys.readouterr().out == ""


def test_a_refused_vxi11_connection_suggests_hislip():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        with pytest.raises(DeviceError, match=r"TCPIP::127\.0\.0\.1::hislip0::INSTR"):
            VisaLink(lambda: f"TCPIP::127.0.0.1,{bound.getsockname()[1]}::INSTR", 30)


def test_silence_over_vxi11_is_a_timeout():
    with serving(vxi11_core(lambda line: None)) as port:
        link = VisaLink(lambda: f"TCPIP::127.0.0.1,{port}::INSTR", 30)
        with pytest.raises(DeviceTimeoutError, match="IDN"):
            link.ask("*IDN?")


@pytest.fixture
def usb_bus(world, monkeypatch):
    """Stands below pyvisa-py's USB session. A message ends without a line feed."""
    instrument = ScpiInstrument(world, MODELS["rigol"])
    bus = SimpleNamespace(serials=["DSA8A1"], opened=[], unread=[])

    class Usbtmc:
        timeout = 1000

        def __init__(self, vendor, product, serial):
            bus.opened.append((vendor, product, serial))

        def write(self, data):
            if reply := instrument.answer(data.decode()):
                bus.unread.append(reply.rstrip(b"\n"))
            return len(data)

        def read(self, size):
            if not bus.unread:
                raise usb.core.USBError("timed out", errno=errno.ETIMEDOUT)
            return bus.unread.pop(0)

        def close(self):
            pass

    def devices():
        ids = {"idVendor": 0x1AB1, "idProduct": 0x0960}
        return [SimpleNamespace(serial_number=serial, **ids) for serial in bus.serials]

    monkeypatch.setattr(pyvisa_usb.USBInstrSession, "_intf_cls", Usbtmc)
    monkeypatch.setattr(pyvisa_usb.usbtmc, "find_tmc_devices", devices)
    monkeypatch.setattr(pyvisa_usb.usbutil, "find_interfaces", lambda *_, **__: [])
    return bus


def test_a_usb_analyzer_is_found_by_its_serial_and_old_replies_are_passed_over(world, usb_bus):
    usb_bus.serials.insert(0, "DS1ZA9")
    usb_bus.unread += [
        b"-1.0e+01, -2.0e+01, -3.0e+01, -4.0e+01",
        b"1",
        MODELS["rigol"].idn.encode(),
    ]
    assert_shows_the_channel(VisaLink(lambda: scpi_address("dsa8a1"), 30), world)
    assert usb_bus.opened == [(0x1AB1, 0x0960, "DSA8A1")]


def test_silence_over_usb_is_a_timeout(usb_bus):
    with pytest.raises(DeviceTimeoutError):
        VisaLink(lambda: scpi_address(None), 30).ask(":NOTHING?")


@pytest.mark.parametrize(
    ("serials", "wanted", "message"),
    [([], None, "no SCPI analyzer"), (["A", "B"], None, "more than one"), (["A"], "B", "only 'A'")],
)
def test_usb_is_never_guessed(usb_bus, serials, wanted, message):
    usb_bus.serials = serials
    with pytest.raises(DeviceMissingError, match=message):
        VisaLink(lambda: scpi_address(wanted), 30)


def test_a_tinysa_is_found_again_on_another_path(monkeypatch):
    def port(device, product, serial):
        return SimpleNamespace(
            device=device, product=product, serial_number=serial, vid=0x0483, pid=0x5740
        )

    ports = [port("/dev/ttyACM0", "NanoVNA-H", "400"), port("/dev/ttyACM1", "tinySA4", "400")]
    monkeypatch.setattr(list_ports, "comports", lambda: ports)
    assert tinysa_port(None) == "/dev/ttyACM1"
    ports[1:] = [port("/dev/ttyACM2", "tinySA4", "400")]
    assert tinysa_port("400") == "/dev/ttyACM2"
    ports.append(port("/dev/ttyACM3", "tinySA", "400"))
    with pytest.raises(DeviceMissingError, match="/dev/serial/by-path"):
        tinysa_port("400")


def test_a_refused_connection_is_a_missing_device():
    with socket.socket() as bound:
        bound.bind(("127.0.0.1", 0))
        address = f"TCPIP::127.0.0.1::{bound.getsockname()[1]}::SOCKET"
        with pytest.raises(DeviceMissingError, match=r"analyzer\.address"):
            VisaLink(lambda: address, 30).ask("*IDN?")


def test_an_opening_that_blocks_is_given_up():
    released = threading.Event()
    with pytest.raises(DeviceTimeoutError):
        VisaLink(lambda: released.wait(30) and 1 / 0, 0.1)
    released.set()


@pytest.mark.parametrize(
    ("flood", "error"),
    [(b"1" * 65536, DeviceReplyError), (b"\n" * 64, DeviceTimeoutError)],
    ids=["digits", "blank lines"],
)
def test_a_flood_ends(flood, error):
    def converse(connection):
        while True:
            connection.sendall(flood)

    with serving(converse) as port:
        link = VisaLink(lambda: f"TCPIP::127.0.0.1::{port}::SOCKET", 30)
        with pytest.raises(error):
            link.ask("*IDN?", 30 if error is DeviceReplyError else 0.2)


def test_pyvisa_is_left_with_no_closed_session(world):
    manager = pyvisa.ResourceManager("@py")
    before, others = set(manager.visalib.sessions), set(threading.enumerate())
    with on_socket(world, lambda line: b"1\n") as address:
        link = VisaLink(lambda: address, 30)
        assert link.ask("*OPC?") == "1"
        link.close()
    for thread in set(threading.enumerate()) - others:
        thread.join(30)
    assert set(manager.visalib.sessions) <= before


def shell_answering(scan):
    def answer(line):
        output = scan if line.startswith("scanraw") else f"{line}?\r\nch> ".encode()
        return line.encode() + b"\r\n" + output

    return answer


def test_readings_that_look_like_the_frame_are_still_readings(world):
    with (
        on_terminal(world, shell_answering(b"{x}}x\r\nxchx> }ch> ")) as port,
        closing(Shell(port, 30)) as shell,
    ):
        assert list(shell.scan(1000, 1, 4, 1)) == [0x7D7D, 0x0A0D, 0x6863, 0x203E]


def test_a_touch_on_the_screen_ends_a_scan_with_no_prompt(world):
    with (
        on_terminal(world, shell_answering(b"{x\0\1x\0\1}")) as port,
        pytest.raises(DeviceReplyError, match="touch"),
    ):
        Shell(port, 30).scan(1000, 1, 4, 1)


def test_a_serial_port_that_is_absent_taken_or_mute_says_so(world, tmp_path):
    with pytest.raises(DeviceMissingError, match="plug it in"):
        Shell(str(tmp_path / "ttyACM0"), 1)
    with (
        on_terminal(world, shell_answering(b"")) as port,
        closing(Shell(port, 30)),
        pytest.raises(DeviceError, match="no other program"),
    ):
        Shell(port, 1)
    with on_terminal(world, lambda line: None) as port, pytest.raises(DeviceTimeoutError):
        Shell(port, 0.1)
