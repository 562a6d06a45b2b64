"""The driver's structures and numbers against the kernel's headers, as gcc compiles them."""

import ctypes
import subprocess

from hal.tuner import abi
from tests.needs import program


def claims():
    """C expressions, each with the value that the driver takes it to have."""
    found = {name: value for name, value in vars(abi).items() if name.isupper() and name[0] != "_"}
    structures = {
        "dtv_stats": abi.Statistic,
        "dtv_property": abi.Property,
        "dtv_properties": abi.Properties,
        "dvb_frontend_info": abi.FrontendInfo,
        "dmx_pes_filter_params": abi.PesFilter,
    }
    for name, structure in structures.items():
        found[f"sizeof(struct {name})"] = ctypes.sizeof(structure)
        for field, _ in structure._fields_:
            in_c = {"value": "svalue", "unused": "frequency_stepsize"}.get(field, field)
            found[f"offsetof(struct {name}, {in_c})"] = getattr(structure, field).offset
    union = abi.Property.u.offset
    found["offsetof(struct dtv_property, u.st.stat)"] = union + abi._Statistics.stat.offset
    found["offsetof(struct dtv_property, u.buffer.len)"] = union + abi._Buffer.len.offset
    for prefix, names in (
        ("FEC_", abi.code_rates),
        ("GUARD_INTERVAL_", abi.guards),
        ("TRANSMISSION_MODE_", abi.fft_sizes),
    ):
        found |= {prefix + name.replace("/", "_"): code for code, name in names.items()}
    for code, name in abi.modulations.items():
        found["_".join(reversed(name.split("-")))] = code
    return found


def test_layouts_and_numbers_are_the_kernels(tmp_path):
    headers = ["stddef.h", "sys/ioctl.h", "linux/dvb/frontend.h", "linux/dvb/dmx.h"]
    lines = [f"#include <{header}>" for header in headers]
    lines += [f'_Static_assert((unsigned)({c}) == {n}u, "{c}");' for c, n in claims().items()]
    (tmp_path / "abi.c").write_text("\n".join(lines))
    gcc = subprocess.run(
        [program("gcc"), "-fsyntax-only", tmp_path / "abi.c"], capture_output=True, text=True
    )
    assert gcc.returncode == 0, gcc.stderr
    assert len(lines) > 80
