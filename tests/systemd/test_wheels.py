import zipfile

from systemd.installer.wheels import only_on_pi


def test_a_requirement_that_only_the_pi_has_is_noticed(tmp_path):
    wheel = tmp_path / "a-1-py3-none-any.whl"
    requirements = [
        "always",
        'older>=2 ; python_version == "3.0"',
        'windows ; sys_platform == "win32"',
        'optional ; python_version == "3.0" and extra == "test"',
    ]
    with zipfile.ZipFile(wheel, "w") as archive:
        lines = (f"Requires-Dist: {each}\n" for each in requirements)
        archive.writestr("a-1.dist-info/METADATA", "".join(lines))
    assert list(only_on_pi(wheel, "3.0")) == ["older>=2"]
