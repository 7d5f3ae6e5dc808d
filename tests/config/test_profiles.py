import tomllib

import pytest

from config.errors import Refusal
from config.load import build_plant
from config.profiles import BUILT_IN
from tests.support.modbus_peers import SimulatedServer, words
from tests.support.modbus_plants import device, plant_of, polling

METER = '[devices.meter]\nprotocol = "modbus-tcp"\nhost = "127.0.0.1"\n'
SDM630 = 'profile = "eastron-sdm630"\n'
# Profile, point, table, address on the wire, registers, and what they mean: the makers' maps.
MAPS = [
    ("eastron-sdm630", "import", "input", 72, words(1.5, "float32"), 1.5, "kWh"),
    ("eastron-sdm630", "export", "input", 74, words(1.5, "float32"), 1.5, "kWh"),
    ("schneider-iem3000", "import", "holding", 3203, [0, 0, 0, 9], 9, "Wh"),
    ("schneider-iem3000", "export", "holding", 3207, [0, 0, 0, 9], 9, "Wh"),
    ("schneider-pm5560", "import", "holding", 3203, [0, 0, 0, 9], 9, "Wh"),
    ("siemens-pac2200", "import", "holding", 801, words(1.1, "float64"), 1.1, "Wh"),
    ("siemens-pac4200", "export", "holding", 809, words(1.1, "float64"), 1.1, "Wh"),
    ("abb-a-series", "import", "holding", 20480, [0, 0, 0, 1234], 12.34, "kWh"),
    ("abb-b-series", "export", "holding", 20484, [0, 0, 0, 1234], 12.34, "kWh"),
    ("janitza-b-series", "import", "holding", 19068, words(1.5, "float32"), 1.5, "Wh"),
    ("janitza-b-series", "export", "holding", 19076, words(1.5, "float32"), 1.5, "Wh"),
    # A sum of 1.5 and an overflow of 2, low words first.
    ("endress-hauser-promass83", "total", "holding", 2609, [0, 0x3FC0, 0, 0x4000], 2e7 + 1.5, "t"),
    ("spirax-sarco-tva", "total", "holding", 0, [2, 1], 65538, "kg"),
    ("spirax-sarco-tva", "flow", "holding", 2, [900], 900, "kg/h"),
    ("spirax-sarco-tva", "pressure", "holding", 3, [1050], 10.5, "barg"),
    ("spirax-sarco-tva", "temperature", "holding", 4, [1861], 186.1, "degC"),
]


def on_meter(keys="", name="a"):
    return f'[channels.{name}]\ndevice = "meter"\n{keys}\n'


@pytest.mark.parametrize(("profile", "point", "table", "address", "raw", "value", "unit"), MAPS)
def test_built_in_profiles_read_their_meters(profile, point, table, address, raw, value, unit):
    with SimulatedServer() as server:
        server.set(address, raw, table)
        meter = device(server, keys=f'profile = "{profile}"')
        with polling(meter, on_meter(f'point = "{point}"\nunit = "{unit}"')) as poller:
            assert poller.values() == {"a": value}


def test_every_built_in_profile_is_tested_and_marked_as_untried():
    profiles = {path.stem: tomllib.loads(path.read_text()) for path in BUILT_IN.glob("*.toml")}
    assert set(profiles) == {row[0] for row in MAPS}
    assert {profile["source"] for profile in profiles.values()} == {"not tried on hardware"}


@pytest.mark.parametrize(
    ("on_device", "on_channel", "address"),
    [
        (SDM630, "", 72),
        (SDM630, 'point = "export"', 74),
        (SDM630, 'modbus = { point = "export" }', 74),
        (SDM630, 'point = "export"\nmodbus = { register = 343 }', 342),
        ("", SDM630, 72),
        ("", f'modbus = {{ {SDM630.strip()}, point = "export" }}', 74),
    ],
)
def test_wherever_a_profile_is_named(on_device, on_channel, address):
    found = plant_of(METER, on_device, on_meter(on_channel)).channels["a"]
    assert (found.kind, found.unit, found.modbus.start) == ("counter", "kWh", address)
    assert "not tried on hardware" in found.modbus.source


def test_a_channel_with_its_own_map_takes_nothing_from_the_profile():
    own = 'kind = "value"\nunit = "bar"\nmodbus = { address = 5, type = "int16" }'
    point = plant_of(METER, SDM630, on_meter(own)).channels["a"].modbus
    assert (point.table, point.order) == ("holding", None)


def test_another_unit_converts_the_value_and_the_wrap():
    found = plant_of(METER, on_meter('profile = "siemens-pac2200"\nunit = "MWh"')).channels["a"]
    # The meter counts Wh and wraps at 10^12.
    assert (found.modbus.scale, found.rollover) == (1e-6, 1e6)
    found = plant_of(METER, on_meter('profile = "spirax-sarco-tva"\nunit = "degF"')).channels["a"]
    # 0.1 degC is 0.18 degF, and 0 degC is 32 degF.
    assert (found.modbus.start, found.modbus.scale, found.modbus.offset) == (4, 0.18, 32)


def test_an_own_profile_is_not_needed_to_load_the_expanded_settings(tmp_path):
    (tmp_path / "mine.toml").write_text(
        '[device]\nmax_registers = 20\nmax_gap = 2\n[points.gas]\nkind = "counter"\nunit = "Sm3"\n'
        'modbus = { register = 7, type = "uint32", order = "CDAB", invalid = [0xFFFFFFFE] }',
        encoding="utf-16",
    )
    plant = plant_of(METER, 'profile = "mine.toml"\nmax_gap = 0\n', on_meter(), folder=tmp_path)
    assert (plant.devices["meter"].max_registers, plant.devices["meter"].max_gap) == (20, 0)
    assert plant.channels["a"].modbus.start == 6
    (tmp_path / "mine.toml").unlink()
    again = build_plant(tomllib.loads(plant.toml), plant.path)
    assert (again.channels, again.digest) == (plant.channels, plant.digest)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        (on_meter('profile = "eastron-sdm360"'), 'Did you mean "eastron-sdm630"'),
        (on_meter('profile = "gone.toml"'), "Cannot read .*gone.toml"),
        (on_meter('profile = "broken.toml"'), "broken.toml, points.gas.modbus: missing"),
        (on_meter('point = "import"'), "needs a `profile`"),
        (SDM630 + on_meter('point = "exprot"'), 'Did you mean "export"'),
        (SDM630 + on_meter('unit = "t"'), "none fits"),
        (SDM630 + on_meter('point = "import"\nunit = "t"'), "this point is in kWh"),
        (SDM630 + on_meter() + on_meter(name="b"), 'b.point: missing; a reads "import" too'),
        (on_meter('profile = "endress-hauser-promass83"'), "a.unit: missing"),
        (on_meter('profile = "spirax-sarco-tva"\nunit = "bar"'), "this point is in barg"),
    ],
)
def test_mistakes(tmp_path, tables, message):
    (tmp_path / "broken.toml").write_text('[points.gas]\nkind = "counter"')
    with pytest.raises(Refusal, match=message):
        plant_of(METER, tables, folder=tmp_path)


def test_a_failed_profile_is_told_once():
    with pytest.raises(Refusal, match="has 1 problem:"):
        plant_of(METER, on_meter('profile = "eastron-sdm360"\nkind = "counter"\nunit = "kWh"'))
