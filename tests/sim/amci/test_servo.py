import pytest

from tests.sim.amci.host import SERVO

MOTOR = [0x8A03, 0, 0, 0, 16384, 0, 1500, 30, 100, 0]


def test_a_block_is_echoed_read_back_and_lost_with_the_power(new):
    host = new(SERVO)
    assert host.write(*MOTOR) == [0xCA03, 0x0100, *MOTOR[2:]]
    assert host.write(0x8203) == [0xC203, 0x0100, *MOTOR[2:]]
    assert host.write(0x8000)[:2] == [0xC000, 0]
    host.power_cycle()
    assert host.words[0] == 0x4008 and host.write(0x8203)[6:9] == [0, 50, 130]


def test_a_saved_configuration_outlasts_the_power_until_factory_defaults_are_restored(new):
    host = new(SERVO)
    host.write(*MOTOR)
    assert host.write(0x8A0F)[:2] == host.write(0)[:2] == [0xCA0F, 0x0100]
    host.power_cycle()
    assert (host.write(0x8203)[2:], host.drive.flash_writes) == (MOTOR[2:], 1)
    host.write(0x820F)
    assert host.write(0x8203)[7] == 50


@pytest.mark.parametrize(
    ("block", "error"),
    [
        ([0x8A01, 0, 2], 0x0812),
        ([0x8A02, 0, 0x101, 0x100, 0x101], 0x0824),
        ([0x8A02, 0, 7], 0x0822),
        ([0x8A03, 0, 0, 0, 2000, 0, 0, 30, 100], 0x0834),
        ([0x8A03, 0, 0, 0, 16384, 0, 1499, 30, 100], 0x0836),
        ([0x8A03, 0, 0, 0, 16384, 0, 0, 30, 29], 0x0838),
        ([0x8A05, 0, 0, 1, 1, 0, 6], 0x0856),
        ([0x8A06, 1], 0x0861),
    ],
)
def test_a_bad_block_is_named_by_block_and_word_and_keeps_it_in_configuration_mode(new, block, error):
    host = new(SERVO)
    assert host.write(*block)[:2] == host.write(0, 0xC000)[:2] == [block[0] | 0x6000, error]
    host.violated("invalid configuration")
    assert not host.shaft.energised


def test_an_unknown_configuration_command_is_code_9(new):
    host = new(SERVO)
    assert host.write(0x8A04)[1] == 0x0900
    host.violated("0x8a04")


def test_it_powers_up_in_configuration_mode_until_its_error_is_mended(new):
    host = new(SERVO)
    host.drive.spoil_flash()
    host.power_cycle()
    assert host.words[:2] == [0xEA03, 0x0837]
    host.write(*MOTOR)
    assert host.write(0)[0] == 0x4008


def test_the_extended_status(new):
    assert new(SERVO).write(0x8100) == [0xC100, 0x0100, 0x0102, 0, 0, 0, 0x4008, 0, 480, 40]


def test_it_refuses_configuration_mode_while_enabled(new):
    host = new(SERVO).ready()
    assert host.write(0x8201)[0] == 0x5008 and host.shaft.energised
    host.violated("with the driver enabled")


@pytest.mark.parametrize("word", [2, 3])
def test_the_byte_order_and_its_place_play_each_reading(new, word):
    host = new(SERVO, big_endian_from_factory=True, first_setting_word=word)
    assert host.write(0x8201)[2:].index(1) == word - 2
    host.write(0)
    host.write(0x0200, 0, 0x0012, 0xD687)
    assert (host.drive.counter, host.words[2:6]) == (1_234_567, [0x0012, 0xD687] * 2)


@pytest.mark.parametrize(
    ("turned", "word", "ends_at", "enabled"),
    [(4000, 0x8000, 0, True), (4097, 0x8000, 4097, False), (9000, 0xC000, 9000, True)],
)
def test_without_preset_on_enable_it_jumps_back_or_refuses(new, turned, word, ends_at, enabled):
    host = new(SERVO)
    host.shaft.push(turned)
    host.write(0, word)
    assert (host.shaft.position, host.shaft.travel) == (ends_at, turned - ends_at)
    assert host.status - {"stopped"} == ({"enabled"} if enabled else {"command_error", "invalid"})


@pytest.mark.parametrize("cause", ["trip", "safe_torque_off"])
def test_after_a_fault_it_stays_off_until_a_new_edge(new, cause):
    host = new(SERVO).ready()
    host.send(0x0080)
    getattr(host.drive, cause)(True)
    host.wait(0.1)
    assert host.status == {"stopped", "fault"} | ({"sto"} if cause != "trip" else set())
    getattr(host.drive, cause)(False)
    host.write(0, 0xC000, wait=1)
    assert (host.status, host.shaft.energised) == ({"stopped"}, False)
    host.write(0, 0)
    host.write(0, 0xC000)
    assert host.shaft.energised


def test_an_sto_failure_lasts_until_the_power_is_cycled(new):
    host = new(SERVO, {"sto": True})
    host.drive.safe_torque_off(False, failed=True)
    host.reset()
    assert host.status >= {"sto_failure", "in3", "in4"} and not host.shaft.energised
    host.power_cycle()
    assert "sto_failure" not in host.status


def test_disabling_it_in_a_move_ramps_down_first_and_is_a_command_error(new):
    host = new(SERVO).ready()
    host.send(0x0002, value=9000)
    host.wait(0.5)
    host.write(0, 0)
    assert host.shaft.energised and host.shaft.moving
    host.until(lambda: not host.shaft.energised)
    assert (host.shaft.hard_stops, "command_error" in host.status) == (0, True)


def test_the_position_rolls_over_as_in_the_manuals_example(new):
    host = new(SERVO).ready()
    host.send(0x0200, value=100_000)
    host.command(0x0002, value=1_073_741_823, speed=1_048_575, rates=(15_999, 15_999))
    host.drive.readings.cycle = 1.0
    while "complete" not in host.status:
        host.time += 1
    assert (host.number(), host.number(4)) == (-1_073_641_825,) * 2


def test_a_lost_connection_stops_it_on_the_immediate_stop_ramp(new):
    host = new(SERVO)
    host.write(*MOTOR)
    host.ready().send(0x0080, speed=300_000, rates=(3000, 1))
    host.wait(0.5)
    assert host.words[9] == 300
    start = host.shaft.position
    host.drive.io_lost()
    host.sees("stopped", "enabled")
    assert host.shaft.position - start == pytest.approx(30_000, abs=1)


@pytest.mark.parametrize(("ramp", "gives_up"), [(0, False), (1500, True)])
def test_a_stall_disables_it_only_if_the_error_is_too_large_again_after_the_stop(new, ramp, gives_up):
    host = new(SERVO)
    host.write(*MOTOR[:6], ramp, *MOTOR[7:])
    host.ready().send(0x0080, 0x0002, speed=200_000, rates=(3000, 3000), last=(62, 0))
    host.wait(0.5)
    host.drive.stall()
    host.wait(0.02)
    assert host.words[8:] == [500, 0]
    host.sees("stalled", "stopped")
    host.wait(0.05)
    assert ("invalid" in host.status, host.shaft.energised) == (gives_up, not gives_up)


def test_a_stopping_distance_too_short_for_the_ramp_is_refused(new):
    host = new(SERVO).ready()
    host.send(0x0080, 0x0080, value=99)
    host.violated("stopping distance")
    assert host.shaft.starts == 0


@pytest.mark.parametrize(("word", "kept"), [(0x0000, 30), (0x0020, 530)])
def test_the_encoder_is_absolute_and_a_preset_outlasts_the_power_only_in_flash(new, word, kept):
    host = new(SERVO)
    host.write(0x0200, word, 500)
    host.drive.power(False)
    host.shaft.push(30)
    host.drive.power(True)
    assert (host.number(), host.number(4), "invalid" in host.status) == (kept, kept, False)
