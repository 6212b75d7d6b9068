"""The C header, compiled for this machine, against the Python side."""

import ctypes
import subprocess
from binascii import crc_hqx
from pathlib import Path

import pytest
from cobs import cobs
from hypothesis import given
from hypothesis import strategies as st

from bikebot_core.records import DriveMode
from bikebot_drivers.base_protocol import ESTOP, TIMED_OUT, Command, Decoder, Feedback, encode

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
STRICT = ["-Wall", "-Wextra", "-Wconversion", "-Werror", "-pedantic", f"-I{ROOT / 'firmware'}"]
SIGNED = st.integers(-(2**31), 2**31 - 1)
COAST, DRIVE, BRAKE = DriveMode
RIDE = Command(1, DRIVE, 70, 100_000, 1_200_000)


class Firmware:
    def __init__(self, library):
        self.library = library
        library.power_up()

    def receive(self, data, now_us=0):
        return self.library.receive(data, len(data), ctypes.c_uint32(now_us))

    def command(self, now_us=0, estop=False):
        out = (ctypes.c_int32 * 3)()
        self.library.command_now(ctypes.c_uint32(now_us), estop, out)
        return tuple(out)

    def feedback(self, now_us, *values):
        frame = ctypes.create_string_buffer(32)
        values = (ctypes.c_int32 * 5)(*values)
        length = self.library.feedback(ctypes.c_uint32(now_us), values, frame)
        return frame.raw[:length]


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    built = tmp_path_factory.mktemp("firmware") / "harness.so"
    source = HERE / "firmware_harness.c"
    subprocess.run(
        ["cc", "-std=c99", "-O2", *STRICT, "-shared", "-fPIC", source, "-o", built], check=True
    )
    return ctypes.CDLL(str(built))


@pytest.fixture
def firmware(library):
    return Firmware(library)


def sealed(body):
    return b"\0" + cobs.encode(body + crc_hqx(body, 0xFFFF).to_bytes(2, "big")) + b"\0"


def test_the_header_also_compiles_as_cpp():
    subprocess.run(
        ["c++", "-xc++", "-fsyntax-only", *STRICT, HERE / "firmware_harness.c"], check=True
    )


def test_checksums_and_stuffing_match_known_values(library):
    assert crc_hqx(b"123456789", 0) == 0x31C3
    assert library.crc(b"123456789", 9) == crc_hqx(b"123456789", 0xFFFF) == 0x29B1
    assert cobs.encode(bytes.fromhex("11 22 00 33")) == bytes.fromhex("03 11 22 02 33")


def test_the_documented_frames_are_those_of_version_1(firmware):
    page = (ROOT / "docs" / "base-protocol.md").read_text()
    assert firmware.receive(encode(RIDE)) == 1
    for frame in (encode(RIDE), firmware.feedback(5000, 100_000, 0, 1_200_000, 25_000, 0)):
        assert frame.hex(" ").upper() in page


@given(st.integers(0, 65535), st.sampled_from(DriveMode), SIGNED, SIGNED, st.binary(max_size=300))
def test_any_command_arrives_whole_after_any_noise(library, sequence, mode, steer, speed, noise):
    firmware = Firmware(library)
    assert firmware.receive(noise + encode(Command(sequence, mode, 70, steer, speed))) == 1
    assert firmware.command() == (mode, steer, speed if mode is DRIVE else 0)


@given(st.integers(0, 2**32 - 1), SIGNED, SIGNED, SIGNED, st.integers(0, 10**5), st.booleans())
def test_any_feedback_is_framed_as_python_would(library, now, steer, rate, speed, battery, estop):
    message = Feedback(1, 0, now, steer, rate, speed, battery, TIMED_OUT | ESTOP * estop)
    frame = Firmware(library).feedback(now, steer, rate, speed, battery, estop)
    assert frame == encode(message)
    assert Decoder(Feedback).feed(frame) == [message]


def test_no_damaged_byte_gets_through(firmware):
    frame = encode(RIDE)
    for place in range(1, len(frame) - 1):
        for value in set(range(256)) - {frame[place]}:
            assert firmware.receive(frame[:place] + bytes([value]) + frame[place + 1 :]) == 0
    assert firmware.command() == (COAST, 0, 0)


@pytest.mark.parametrize(("place", "value"), [(0, 2), (1, 2), (4, 3)])
def test_another_version_type_or_mode_is_ignored(firmware, place, value):
    body = bytearray(cobs.decode(encode(RIDE)[1:-1])[:-2])
    good = sealed(bytes(body))
    body[place] = value
    assert (firmware.receive(sealed(bytes(body))), firmware.receive(good)) == (0, 1)


@pytest.mark.parametrize("start", [0, 2**32 - 30_000])
@pytest.mark.parametrize(("asked_ms", "granted_ms"), [(70, 70), (255, 80)])
def test_silence_brakes_and_holds_the_steering_for_good(firmware, start, asked_ms, granted_ms):
    firmware.receive(encode(RIDE._replace(timeout_ms=asked_ms)), start)
    assert firmware.command(start + granted_ms * 1000) == (DRIVE, 100_000, 1_200_000)
    assert firmware.command(start + granted_ms * 1000 + 1) == (BRAKE, 100_000, 0)
    assert firmware.command(start + 2**32) == (BRAKE, 100_000, 0)


def test_repeated_or_older_commands_do_not_feed_the_watchdog(firmware):
    sequences = (65535, 0, 0, 65535, 1)
    assert [firmware.receive(encode(RIDE._replace(sequence=s))) for s in sequences] == [
        1,
        1,
        0,
        0,
        1,
    ]
    assert firmware.receive(encode(RIDE), 60_000) == 0
    assert firmware.command(71_000)[0] == BRAKE
    assert firmware.receive(encode(RIDE), 72_000) == 1, "a restarted driver counts from one again"


def test_the_estop_brakes_and_its_release_alone_starts_nothing(firmware):
    assert firmware.command(estop=True) == (COAST, 0, 0)
    firmware.receive(encode(RIDE))
    assert firmware.command(estop=True) == firmware.command() == (BRAKE, 100_000, 0)
