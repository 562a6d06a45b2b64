import pytest

from measurements.channel import Channel
from measurements.errors import InputError
from measurements.results import Limit
from measurements.rules.ruleset import Station, load_rules


def limits(name="default", bandwidth_hz=8e6, **facts):
    return load_rules(name).limits(Station(Channel(522e6, bandwidth_hz), **facts))


def test_the_printed_limits():
    default = limits(licensed_erp_dbw=40)
    assert default["frequency_offset"] == Limit(-500, 500)
    assert default["occupied_bandwidth"].max == 7.62e6
    assert default["shoulder_lower"] == default["shoulder_upper"] == Limit(40.2)
    assert (default["lber"].max, default["mer"].min, default["erp"].max) == (1e-7, 34, 41.5)
    assert limits(bandwidth_hz=7e6)["occupied_bandwidth"].max == 6.66e6
    assert limits(repeater=True)["mer"].min == 27
    assert limits("ratel")["lber"].max == limits("ratel-critical")["lber"].max == 1e-9
    assert limits("ratel-critical")["shoulder_upper"].min == 50.2


@pytest.mark.parametrize(
    ("power_w", "dbc"), [(1, -46.02), (7, -54.47), (10, -60), (1000, -60), (5000, -66.99)]
)
def test_the_spurious_limit_follows_the_power(power_w, dbc):
    assert limits(power_w=power_w)["spurious"].max == dbc


def test_a_user_s_rules_extend_a_built_in_set(tmp_path):
    text = 'extends = "ratel"\r\nfrequency_offset = { min = -1, max = 1 }\r\n'
    (tmp_path / "own.toml").write_bytes(text.encode("utf-16"))
    own = load_rules("own.toml", tmp_path).limits(Station(Channel(522e6)))
    assert (own["frequency_offset"], own["lber"].max) == (Limit(-1, 1), 1e-9)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("frequency_ofset = { max = 1 }", "did you mean frequency_offset"),
        ("mer = { mn = 1 }", "did you mean min"),
        ("mer = { min = nan }", "takes a number"),
        ("mer = { min = 2, max = 1 }", "swap them"),
        ("mer = 34", "write a limit as"),
        pytest.param("mer = " + "9" * 5000, "digits", id="endless number"),
        ('extends = "own.toml"', "circle"),
    ],
)
def test_a_mistake_in_a_rule_set_is_named(tmp_path, text, cause):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_rules("own.toml", tmp_path)
