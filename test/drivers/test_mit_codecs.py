import math

import pytest
from hypothesis import given
from hypothesis import strategies as st
from pydantic import ValidationError

from bikebot_core.parameters import Config
from bikebot_core.parameters.devices import ACTUATOR_MODELS, Actuator
from bikebot_drivers.can_link import EXTENDED
from bikebot_drivers.leg_bus import bus_loads
from bikebot_drivers.mit import codec_for, reply_key_of
from bikebot_sim.emulators.actuator import ActuatorEmulator

V3 = {"model": "AK10-9-V3", "torque_constant": 1.2}
V3_OLD_RANGES = {**V3, "position_range": 12.5, "speed_range": 50, "torque_range": 65}


def codec(**settings):
    return codec_for(Actuator(**settings))


@pytest.mark.parametrize(
    ("settings", "set_point", "expected"),
    [
        ({}, (0, 0, 0, 0, 0), "7F FF 7F F0 00 00 07 FF"),
        ({}, (1, -2, 30, 0.8, 5), "8A 3C 7A D0 F5 28 F9 99"),
        ({}, (0, 0, 0, 0, 25), "7F FF 7F F0 00 00 0F FF"),
        ({}, (0, 0, 0, 0, -25), "7F FF 7F F0 00 00 00 00"),
        ({"model": "AK80-9"}, (-0.5, 3, 60, 1.5, -9.5), "7A E0 87 A1 EB 4C C3 C6"),
        ({"model": "AK10-9"}, (0.25, 0, 120, 2.5, 25), "82 8E 7F F3 D6 7F FB 13"),
        ({"model": "AK80-6"}, (2, 10, 5, 0.3, 1.5), "94 7A 90 C0 28 0F 58 FF"),
        ({"model": "AK60-6"}, (-1.57, -20, 10, 0.1, -3), "6F EB 47 10 51 05 16 66"),
        (V3_OLD_RANGES, (0, 6, 0, 2, 0), "00 06 66 7F FF 8F 57 FF"),
        (V3_OLD_RANGES, (-6, 0, 2, 2, 0), "01 06 66 42 8F 7F F7 FF"),
        (V3, (1, -2, 30, 0.8, 5), "0F 52 8F 8A 30 76 D8 BD"),
    ],
)
def test_commands_match_known_bytes(settings, set_point, expected):
    can_id = EXTENDED | 0x801 if "torque_constant" in settings else 1
    assert codec(**settings).command(*set_point) == (can_id, bytes.fromhex(expected))


def test_special_frames_match_known_bytes():
    v2, v3 = codec(id=7), codec(id=7, **V3)
    assert [v2.enter, v2.release, v2.set_zero] == [
        (7, bytes([0xFF] * 7 + [last])) for last in (0xFC, 0xFD, 0xFE)
    ]
    assert v3.release == (EXTENDED | 0x107, bytes(4))
    assert v3.set_zero == (EXTENDED | 0x507, b"\0")
    assert v3.reply_key == EXTENDED | 0x2907


def test_a_six_byte_reply_has_an_unknown_temperature():
    reply = codec().reply(bytes.fromhex("01 7F FF 7F F7 FF"))
    assert reply[:3] == pytest.approx((-0.00019, -0.01221, -0.00611), abs=1e-5)
    assert reply[3:] == (None, 0)


def test_an_eight_byte_reply_has_its_temperature_offset_removed():
    reply = codec(id=2).reply(bytes.fromhex("02 8A 3C 7A D9 99 41 00"))
    assert reply == pytest.approx((0.99966, -2.01465, 5.0, 25, 0), abs=1e-5)


def test_v3_feedback_is_converted_from_the_motors_units():
    reply = codec(**V3).reply(bytes.fromhex("FC 7C 03 E8 FE 0C 23 00"))
    speed = 10000 * math.tau / (60 * 21 * 9)
    assert reply == pytest.approx((-math.pi / 2, speed, -5.0 * 1.2, 35, 0))


def test_a_v2_reply_is_known_by_its_first_byte_under_either_id():
    data = bytes.fromhex("02 8A 3C 7A D9 99 41 00")
    assert [reply_key_of(can_id, data) for can_id in (0, 2, 3)] == [2, 2, None]


@pytest.mark.parametrize("torque", [25, 25.01, 1e9])
def test_too_large_a_torque_saturates_instead_of_reversing(torque):
    assert codec().command(0, 0, 0, 0, torque)[1].hex().endswith("fff")


@pytest.mark.parametrize("field", range(5))
@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
def test_a_value_that_is_not_finite_is_refused(field, value):
    with pytest.raises(ValueError, match="finite"):
        codec().command(*(value if index == field else 0.0 for index in range(5)))


@pytest.mark.parametrize("torque", [24.97, 24.98, 24.99])
def test_a_saturated_command_never_spells_a_special_frame(torque):
    v2 = codec()
    assert v2.command(99, 99, 999, 9, torque) not in (v2.enter, v2.release, v2.set_zero)


@given(st.sampled_from(list(ACTUATOR_MODELS)), st.tuples(*[st.floats(-1, 1)] * 5))
def test_every_model_round_trips_within_one_count(model, shares):
    device = ActuatorEmulator(Actuator(model=model, pole_pairs=21, torque_constant=1.0))
    position, speed, torque = device.codec.ranges
    a, b, c, d, e = shares
    set_point = a * position, b * speed, abs(c) * 500, abs(d) * 5, e * torque
    counts = 2 * position / 65535, 2 * speed / 4095, 500 / 4095, 5 / 4095, 2 * torque / 4095
    device.handle(device.codec.command(*set_point))
    for taken, asked, count in zip(device.set_point, set_point, counts, strict=True):
        assert abs(taken - asked) <= count * 1.001
    device.state = set_point[0], set_point[1], set_point[4]
    assert device.codec.reply(device.reply()[1])[:3] == pytest.approx(device.state, abs=0.04)


@given(st.sampled_from([0, 1, EXTENDED | 0x2901]), st.binary(max_size=8))
def test_any_frame_is_either_ignored_or_decoded_to_finite_values(can_id, rest):
    data = (b"\x01" + rest)[: len(rest)]
    for owner in (codec(), codec(**V3)):
        if reply_key_of(can_id, data) == owner.reply_key:
            assert all(map(math.isfinite, owner.reply(data)[:3]))
        else:
            assert len(data) != 8 or (can_id >= EXTENDED) != (owner.reply_key >= EXTENDED)


@pytest.mark.parametrize(
    ("model", "shared", "divider", "load"),
    [
        *(({}, False, 1, 0.81), ({}, True, 1, 1.62), ({}, True, 2, 0.81)),
        *((V3, False, 1, 0.96), (V3, True, 1, 1.92), (V3, True, 2, 0.96)),
    ],
)
def test_bus_load_counts_the_worst_stuffing(model, shared, divider, load):
    leg = dict.fromkeys(("hip_roll", "hip_pitch", "knee"), model)
    right = {**leg, "channel": "can0" if shared else "can1"}
    config = Config().overlay(devices={"left": leg, "right": right, "can_divider": divider})
    assert bus_loads(config.devices)["can0"] == pytest.approx(load)


@pytest.mark.parametrize(
    ("knee", "message"),
    [
        ({"model": "AK70"}, "AK70-10"),
        ({"sign": 0}, "1 or -1"),
        ({"id": 1}, "different ids"),
        ({"model": "AK70-9-V3"}, "pole_pairs"),
    ],
)
def test_an_impossible_actuator_is_refused(knee, message):
    with pytest.raises(ValidationError, match=message):
        Config().overlay(devices={"left": {"knee": knee}})
