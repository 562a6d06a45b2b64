import numpy as np
import pytest

from measurements.channel import Channel
from measurements.checks import CHECKS
from measurements.errors import InputError
from measurements.results import NO_LIMIT, Limit
from measurements.rules.ruleset import Station, builtin_rule_sets, load_rules
from measurements.spectrum.masks import load_mask
from measurements.standards import DAB_BLOCK_HZ

DAB = Channel(227.36e6, DAB_BLOCK_HZ, "t-dab")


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


@pytest.mark.parametrize("name", builtin_rule_sets())
@pytest.mark.parametrize("channel", [Channel(522e6), Channel(191.5e6, 7e6), DAB])
def test_a_built_in_set_lacks_no_limit(name, channel):
    given = load_rules(name).limits(Station(channel, 1000, 40))
    assert given.keys() == {check for check, about in CHECKS.items() if about.needs_limit}
    waived = [check for check, limit in given.items() if limit == NO_LIMIT]
    assert waived == (["crest_factor"] if channel is DAB else [])


@pytest.mark.parametrize("name", builtin_rule_sets())
@pytest.mark.parametrize("bandwidth_hz", [7e6, 8e6])
@pytest.mark.parametrize(
    ("extended", "carriers"),
    [
        (False, {1024: 853, 2048: 1705, 4096: 3409, 8192: 6817, 16384: 13633, 32768: 27265}),
        (True, {8192: 6913, 16384: 13921, 32768: 27841}),
    ],
)
def test_the_bandwidth_limit_is_the_widest_modes_width(name, bandwidth_hz, extended, carriers):
    widest_hz = max(count / size for size, count in carriers.items()) * bandwidth_hz * 8 / 7
    limit = limits(name, bandwidth_hz, extended_carriers=extended)["occupied_bandwidth"]
    assert limit == Limit(None, round(widest_hz, -4))


@pytest.mark.parametrize(
    ("name", "mask_name", "printed_db"),
    [
        ("default", "t-dab", {0.9: -26, 0.97: -56, 3: -106}),
        ("ratel", "t-dab", {0.9: -26, 0.97: -56, 3: -106}),
        ("ratel-critical", "t-dab-critical", {0.77: -26, 0.97: -71, 1.75: -106, 3: -106}),
    ],
)
def test_t_dabs_limits_follow_from_its_mask(name, mask_name, printed_db):
    rules = load_rules(name)
    mask, given = load_mask(rules.mask, DAB), rules.limits(Station(DAB))
    assert (mask.name, mask.reach_hz) == (mask_name, 3e6)
    at_hz = np.array(list(printed_db)) * 1e6
    for side_hz in (at_hz, -at_hz):
        assert mask.below_band_db(side_hz, 4e3) == pytest.approx(list(printed_db.values()))

    shoulder_db = -mask.below_band_db(np.array([0.97e6]), 1.536e6)[0]
    assert given["shoulder_lower"] == given["shoulder_upper"] == Limit(round(shoulder_db, 1))

    def share_beyond(width_hz):
        beyond_hz = np.arange(width_hz / 2, 3e6, 100)
        return (10 ** (mask.below_band_db(beyond_hz, 4e3) / 10)).sum() * 100 / 4e3

    widest_hz = given["occupied_bandwidth"].max
    assert share_beyond(widest_hz) < 0.005 < share_beyond(widest_hz - 20e3)


@pytest.mark.parametrize(
    ("rule", "limit"),
    [
        ('"none"', NO_LIMIT),
        ('[{ repeater = true, max = -50 }, "none"]', NO_LIMIT),
        ("{}", None),
        ("[]", None),
        ('{ source = "Licence" }', None),
        ("{ bandwidth_mhz = 7, max = -60 }", None),
        ("[{ power_below_w = 100, max = -70 }, { max = -60 }]", None),
    ],
)
def test_only_the_word_none_says_that_there_is_no_limit(tmp_path, rule, limit):
    (tmp_path / "own.toml").write_text(f'extends = "default"\nspurious = {rule}')
    assert load_rules("own.toml", tmp_path).limits(Station(Channel(522e6))).get("spurious") == limit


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
        ('mer = "off"', 'or "none"'),
        ('mer = ["none", { min = 1 }]', "put it last"),
        ("mer = { no_limit = true }", "unknown key"),
        ('signal = "none"', "must have one"),
        ("mer = 34", "write a limit as"),
        pytest.param("mer = " + "9" * 5000, "digits", id="endless number"),
        ('extends = "own.toml"', "circle"),
    ],
)
def test_a_mistake_in_a_rule_set_is_named(tmp_path, text, cause):
    (tmp_path / "own.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_rules("own.toml", tmp_path)
