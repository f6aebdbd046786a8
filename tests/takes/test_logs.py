import contextlib
import functools
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import logfiles
from kinefuse import KinefuseError, UnassignedError, read_take
from kinefuse.body.names import segment_in
from kinefuse.cli import main
from kinefuse.geometry.rotations import from_quaternion
from kinefuse.motion_files import recording_at, takes_in
from kinefuse.takes.logs import discovery
from logfiles import FUSED, NAMES, RAW, G, numbered, plain, table, truth, turns, write
from support import shared

TWO = ("hips", "left_upper_leg")


def some(*segments):
    return {segment: truth()[segment] for segment in segments or TWO}


@functools.cache
def real_walk():
    return by_part(read_take(shared("data/walk-vicon/take")))


def real_legs():
    return [one for part, one in real_walk().items() if part.startswith("left")]


def by_part(take):
    return {take.placement[samples.source]: samples for samples in take.measurements}


def assert_clean(take, expected, maker=RAW[0]):
    assert set(by_part(take)) == set(expected)
    for segment, samples in by_part(take).items():
        assert_allclose(samples.time, expected[segment].time, atol=2e-6)
        if maker in FUSED:
            turn, accel = turns(expected[segment])
            assert_allclose(from_quaternion(samples.quaternion), turn.as_matrix(), atol=1e-6)
            assert_allclose(samples.linear_accel, accel, atol=1e-5)
        else:
            assert_allclose(samples.values, expected[segment].values, rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("maker", RAW + FUSED)
def test_each_makers_files_open_unedited(tmp_path, maker):
    take = read_take(write(tmp_path, maker))
    assert_clean(take, truth(), maker)
    assert not take.warnings


def body_of(rows, change):
    """The same rows, with those from the header on changed."""
    header = next(index for index, row in enumerate(rows) if len(row) > 1)
    return [*rows[:header], *change(rows[header:])]


def commas(rows):
    return [rows[0], *([cell.replace(".", ",") for cell in row] for row in rows[1:])]


SPELLINGS = {
    "semicolons and decimal commas": lambda rows: plain(body_of(rows, commas), ";"),
    "utf-16 with no byte-order mark": lambda rows: plain(rows).encode("utf-16-le"),
    "utf-16, tabs and crlf": lambda rows: plain(rows, "\t", "\r\n").encode("utf-16"),
    "byte-order mark and quotes": lambda rows: plain(
        body_of(rows, lambda body: [[f'"{cell}"' for cell in row] for row in commas(body)])
    ).encode("utf-8-sig"),
    "windows-1252, title and empty rows": lambda rows: (
        "Café, take 3\n\n" + plain([*rows[:20], [""], *rows[20:], ["", "", ""]], ", ")
    ).encode("cp1252"),
    "columns reversed, in capitals": lambda rows: plain(
        body_of(rows, lambda body: [[cell.upper() for cell in row[: len(body[0])][::-1]] for row in body])
    ),
    "repeated rows": lambda rows: plain([*rows[:50], *rows[45:300], *rows[299:]]),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
@pytest.mark.parametrize("maker", (*RAW, FUSED[0]))
def test_any_way_of_saving_them_gives_the_clean_files_result(tmp_path, maker, spelling):
    take = read_take(write(tmp_path, maker, SPELLINGS[spelling], some()))
    assert_clean(take, some(), maker)
    assert not take.warnings


@pytest.mark.parametrize("maker", [one for one in RAW if "phyphox" not in one.__name__])
def test_lost_samples_and_a_late_start_keep_their_times(tmp_path, maker):
    hips, thigh = some().values()
    kept = {
        "hips": hips.select(np.r_[:300, 307:700, 701 : len(hips)]),
        "left_upper_leg": thigh.select(slice(600, None)),
    }
    assert_clean(read_take(write(tmp_path, maker, samples=kept)), kept)


def one_log(folder, header, *columns, **hints):
    (folder / "hips.csv").write_text(plain(table(header, *columns)))
    return read_take(folder, **hints)


OWN = "t,gx,gy,gz,ax,ay,az"


@pytest.mark.parametrize("seconds", [1, 1e-3, 1e-6, 1e-9])
@pytest.mark.parametrize("segment", NAMES)
def test_units_that_no_header_states_are_found_by_physics_and_reported(tmp_path, segment, seconds):
    one = truth()[segment]
    take = one_log(tmp_path, OWN, one.time / seconds, np.degrees(one.gyro), one.accel / G)
    assert_clean(take, {"hips": one})
    assert "read as g." in take.warnings[0] and "read as deg/s." in take.warnings[1]


@pytest.mark.parametrize("mark", [".", ",", "\xa0"])
def test_counts_with_their_thousands_set_apart_are_not_taken_for_decimals(tmp_path, mark):
    one = truth()["left_upper_leg"]
    counts = np.column_stack([9e8 + one.time * 1e6, np.degrees(one.gyro) * 16.384, one.accel / G * 2048]).round()
    rows = [[f"{int(value):,}".replace(",", mark) for value in row] for row in counts]
    (tmp_path / "hips.csv").write_bytes(plain([OWN.split(","), *rows], ";").encode())
    (samples,) = read_take(tmp_path, gyro_unit="counts:2000").measurements
    assert_allclose(
        np.column_stack([samples.time, samples.values]), np.column_stack([one.time, one.values]), atol=0.003
    )


def test_a_still_sensor_takes_its_units_from_the_others(tmp_path):
    hips, thigh = some().values()
    resting = {"hips": hips.select(slice(400)), "left_upper_leg": thigh}
    assert_clean(read_take(write(tmp_path, logfiles.arduino, samples=resting)), resting)


def test_a_header_that_physics_contradicts_is_refused_until_the_user_settles_it(tmp_path):
    one = truth()["left_upper_leg"]
    header = "t,gx (deg/s),gy (deg/s),gz (deg/s),ax (g),ay (g),az (g)"
    with pytest.raises(
        KinefuseError, match=r"hips\.csv, line 1: .* gravity in m/s2, but the header says g.*--accel-unit"
    ):
        one_log(tmp_path, header, one.time, one.values)
    with pytest.raises(KinefuseError, match=r"hips\.csv, line 1: the header says deg/s.* rad/s.*--gyro-unit"):
        read_take(tmp_path, accel_unit="m/s²")
    (tmp_path / "take.toml").write_text('accel_unit = "m/s2"\ngyro_unit = "rad/s"')
    assert_clean(read_take(tmp_path), {"hips": one})
    assert "Check --gyro-unit" in read_take(tmp_path, gyro_unit="3 rad/s").warnings[0]


def test_a_gyro_that_turns_against_its_accelerometer_is_reported(tmp_path):
    one = truth()["left_upper_leg"]
    assert "the other way" in one_log(tmp_path, OWN, one.time, -one.gyro, one.accel, gyro_unit="rad/s").warnings[0]
    take = read_take(tmp_path, gyro_unit="-rad/s")
    assert_clean(take, {"hips": one})
    assert not take.warnings
    with pytest.raises(KinefuseError, match="time_unit is '-ms'"):
        read_take(tmp_path, time_unit="-ms")


def test_reversed_accelerometers_are_named_by_the_solver_and_a_minus_settles_them(tmp_path, capsys):
    real = by_part(read_take(shared("data/walk-vicon/take")))
    real = {segment: real[segment] for segment in NAMES}
    flipped = {segment: replace(one, values=one.values * [1, 1, 1, -1, -1, -1]) for segment, one in real.items()}
    command = ["solve", str(write(tmp_path / "logs", logfiles.arduino, samples=flipped)), "-o", f"{tmp_path}/a.bvh"]
    for options, doubted in (([], True), (["--accel-unit=-g"], False)):
        assert not main([*command, "--filter", "vqf", "--height", "1.8", "--json", *options])
        warnings = " ".join(json.loads(capsys.readouterr().out)["warnings"])
        assert ("Swap left and right. If" in warnings) == ("--accel-unit=-g" in warnings) == doubted
    assert_clean(read_take(tmp_path / "logs", accel_unit="-g"), real)


@pytest.mark.parametrize(
    ("order", "signs", "named"),
    [([1, 0, 2], [1, 1, -1], "y, x, -z"), ([1, 2, 0], [1, 1, 1], "z, x, y"), ([0, 1, 2], [1, -1, 1], "x, -y, z")],
)
def test_a_gyro_with_other_axes_than_its_accelerometer_is_reported(tmp_path, order, signs, named):
    for one in real_legs():
        rows = table("t,gx (rad/s),gy (rad/s),gz (rad/s),ax,ay,az", one.time, one.gyro[:, order] * signs, one.accel)
        (tmp_path / f"{one.source}.csv").write_text(plain(rows))
    assert f"if its {named} are taken for x, y, z" in " ".join(read_take(tmp_path).warnings)


def test_a_log_with_no_header_or_no_times_names_the_option_that_settles_it(tmp_path):
    one = truth()["hips"]
    np.savetxt(tmp_path / "hips.txt", np.hstack([one.accel, one.gyro]))
    with pytest.raises(KinefuseError, match=r"hips\.txt, line 1: .*--columns"):
        read_take(tmp_path)
    with pytest.raises(KinefuseError, match=r"hips\.txt, line 1: .*--rate"):
        read_take(tmp_path, columns="ax,ay,az,gx,gy,gz")
    assert_clean(read_take(tmp_path, columns="ax,ay,az,gx,gy,gz", rate=100), {"hips": one})
    (tmp_path / "hips.txt").unlink()
    with pytest.raises(KinefuseError, match=r"go up by 1.*--rate.*--time-unit"):
        one_log(tmp_path, OWN, np.arange(len(one)), one.values)


@pytest.mark.parametrize("period", [256, 1000, 2**16, 2**30])
def test_counters_may_start_over(tmp_path, period):
    one = truth()["hips"]
    stamps = (np.round(one.time * 1000) - 30) % period
    take = one_log(tmp_path, "time (ms),gx,gy,gz,ax,ay,az", stamps, one.values, start=0)
    assert_clean(take, {"hips": one})


def test_a_logger_that_started_again_is_refused_by_its_line(tmp_path):
    one = truth()["hips"]
    with pytest.raises(KinefuseError, match=r"line 639: the time goes back .* Split the file"):
        one_log(tmp_path, OWN, np.r_[one.time[:637], one.time[: len(one) - 637] + 0.003], one.values)


def test_samples_that_share_a_stamp_are_spread_and_a_wild_stamp_is_left_out(tmp_path):
    one = truth()["hips"].select(slice(1, 997))
    take = one_log(tmp_path, OWN, one.time[3::4].repeat(4), one.values)
    assert_clean(take, {"hips": one})
    assert "share each time" in take.warnings[0]
    take = one_log(tmp_path, OWN, np.where(np.arange(len(one)) == 500, 5000, one.time), one.values)
    assert_clean(take, {"hips": one.select(np.arange(len(one)) != 500)})
    assert "line 502: 1 rows have wild times" in take.warnings[0]


def test_loggers_with_clocks_of_their_own(tmp_path):
    hips, thigh = some().values()
    take = read_take(write(tmp_path, logfiles.arduino, samples={"hips": hips, "left_upper_leg": thigh.shifted(300)}))
    assert_clean(take, some())
    assert "begin together" in take.warnings[0]
    write(tmp_path, logfiles.arduino, samples={"left_upper_leg": thigh.shifted(2)})
    assert "If its clock is off" in read_take(tmp_path).warnings[0]
    late = thigh.select(slice(150, None))
    write(tmp_path, logfiles.arduino, samples={"left_upper_leg": late.shifted(300)})
    with pytest.raises(KinefuseError, match=r"never overlap.*--start"):
        read_take(tmp_path)
    assert_clean(read_take(tmp_path, start={"thigh": 1.5}), {"hips": hips, "left_upper_leg": late})


def test_a_start_for_all_may_go_with_one_for_a_tracker_and_with_one_left_out(tmp_path, capsys):
    write(tmp_path, logfiles.arduino, samples=some(*TWO, "left_lower_leg"))
    assert main(["info", str(tmp_path), "--json", "--start=0", "--start=thigh=1.5", "--assign=shank=none"]) == 0
    starts = {one["segment"]: one["start"] for one in json.loads(capsys.readouterr().out)["trackers"]}
    assert starts == {"hips": 0, "left_upper_leg": 1.5}


FAULTS = {
    "a dead accelerometer": lambda values: values * [1, 1, 1, 0, 0, 0],
    "a stuck accelerometer": lambda values: values * [1, 1, 1, 0, 0, 0] + values[0] * [0, 0, 0, 1, 1, 1],
    "a dead axis that leaves 1 m/s²": lambda values: values * [1, 1, 1, 0, 0.01, 0.01] + [0, 0, 0, 0, 1, 0],
    "a hang at 2 g": lambda values: np.vstack([values[:700], np.tile([1, 0, 0, 0, 0, 2 * G], (len(values) - 700, 1))]),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("maker", [logfiles.take_folder, logfiles.arduino])
def test_a_broken_chip_keeps_its_units_and_does_not_cost_the_take(tmp_path, maker, fault):
    samples = some(*TWO, "left_lower_leg")
    samples["left_lower_leg"] = replace(one := samples["left_lower_leg"], values=FAULTS[fault](one.values))
    assert_clean(read_take(write(tmp_path, maker, samples=samples)), samples)


def test_a_tracker_that_died_early_keeps_the_rows_that_it_filled(tmp_path):
    one = truth()["hips"]
    take = one_log(tmp_path, OWN, one.time, np.where(one.time[:, None] < 2.995, one.values, np.nan))
    assert_clean(take, {"hips": one.select(slice(300))})
    assert "line 302" in take.warnings[0]


def test_a_still_gyro_beside_an_accelerometer_in_g_is_not_taken_for_radians(tmp_path):
    one = truth()["hips"].select(slice(300))
    take = one_log(tmp_path, OWN, one.time, np.degrees(one.gyro), one.accel / G)
    assert_clean(take, {"hips": one})
    assert "too still" in take.warnings[1]


@pytest.mark.parametrize("bias", [0, (0.2, -0.15, 0.1, 0.6, -0.6, 0.3)])
def test_a_real_take_that_starts_in_mid_walk_raises_no_doubt_even_with_cheap_chips(tmp_path, bias):
    walk = {part: replace(one, values=one.values + bias) for part, one in real_walk().items()}
    samples = {segment: walk[segment].select(slice(1200, 2000)) for segment in NAMES}
    take = read_take(write(tmp_path, logfiles.take_folder, samples=samples))
    assert_clean(take, samples)
    assert not take.warnings


def test_a_limb_that_leans_as_it_speeds_up_raises_no_doubt_but_a_suit_at_twice_the_scale_does(tmp_path):
    walk = by_part(read_take(shared("data/xsens-17/take")))
    shoulder = walk["right_shoulder"].select(walk["right_shoulder"].time > 12)
    assert not one_log(tmp_path, OWN, shoulder.time, shoulder.values).warnings
    doubled = {part: replace(walk[part], values=walk[part].values * [2, 2, 2, 1, 1, 1]) for part in NAMES}
    warnings = read_take(write(tmp_path, logfiles.take_folder, samples=doubled)).warnings
    assert sum("half as fast" in warning for warning in warnings) == len(NAMES)


def test_counts_may_lack_their_sign_or_stand_beside_degrees(tmp_path):
    one = truth()["left_upper_leg"]
    counts = np.round(one.accel / G * 2048) % 2**16
    (samples,) = one_log(tmp_path, OWN, one.time, np.degrees(one.gyro), counts).measurements
    assert_allclose(samples.values, one.values, atol=0.003)


def test_a_counter_may_start_over_in_a_long_gap(tmp_path):
    kept = {"hips": truth()["hips"].select(np.r_[:480, 600:1000])}
    assert_clean(read_take(write(tmp_path, logfiles.mt_manager, samples=kept)), kept)


def test_a_logger_that_started_again_before_its_first_time_is_refused(tmp_path):
    one = truth()["hips"]
    with pytest.raises(KinefuseError, match="line 602: the time goes back"):
        one_log(tmp_path, OWN, np.r_[one.time[:600] + 25, one.time[600:] - 5], one.values)


def test_a_clock_that_was_set_in_mid_recording_is_refused_by_its_line(tmp_path):
    one = truth()["hips"]
    with pytest.raises(KinefuseError, match=r"line 302: the time jumps by 1\.7e\+09 s"):
        one_log(tmp_path, OWN, one.time + 1.7e9 * (one.time > 2.995), one.values)


@pytest.mark.parametrize("jumping", [TWO, TWO[1:]])
def test_a_jump_far_longer_than_the_recording_is_refused(tmp_path, jumping):
    samples = some() | {
        part: replace(one := truth()[part], time=one.time + 7000 * (one.time > 2.995)) for part in jumping
    }
    with pytest.raises(KinefuseError, match=r"line 302: the time jumps by 7000\.01 s"):
        read_take(write(tmp_path, logfiles.take_folder, samples=samples))
    (tmp_path / "take.toml").write_text("version = 1")
    assert read_take(tmp_path).end > 7000, "what kinefuse stored always opens"


def test_a_sensor_column_may_hold_a_garbled_name_but_not_too_many_trackers(tmp_path):
    one, path = truth()["hips"], tmp_path / "all.csv"
    path.write_text(plain(table(f"sensor,{OWN}", ["pelvis"] * (len(one) - 1) + ["plvis"], one.time, one.values)))
    take = read_take(path)
    assert_clean(take, {"hips": one.select(slice(-1))})
    assert "1 rows with stray names" in take.warnings[0]
    path.write_text(plain(table(f"sensor,{OWN}", np.arange(len(one)) % 65, one.time, one.values)))
    with pytest.raises(KinefuseError, match="more than 64 trackers"):
        read_take(path)


def test_other_rates_in_the_titles_are_not_the_samples(tmp_path):
    titles = "Baud rate: 9600\nFilter cutoff frequency: 42 Hz\nMagnetometer rate: 20 Hz\n"
    assert_clean(read_take(write(tmp_path, logfiles.mt_manager, lambda rows: titles + plain(rows), some())), some())
    with pytest.raises(KinefuseError, match="--rate"):
        read_take(write(tmp_path, logfiles.mt_manager, lambda rows: "Sample rate: 20\n" + plain(rows), some()))


def test_a_clock_in_tenths_of_a_unit_is_not_misread_in_silence(tmp_path):
    one = truth()["hips"]
    assert "only 10 Hz" in one_log(tmp_path, OWN, one.time * 1e4, one.values, gyro_unit="rad/s").warnings[0]
    assert_clean(read_take(tmp_path, time_unit="100us"), {"hips": one})


def test_samples_that_arrived_in_bursts_are_spread(tmp_path):
    one = truth()["hips"].select(slice(1, 997))
    arrivals = one.time[3::4].repeat(4) - np.tile([3, 2, 1, 0], len(one) // 4) * 6e-4
    assert_clean(one_log(tmp_path, OWN, arrivals, one.values), {"hips": one})


@pytest.mark.parametrize("form", ["04.03.2025 10:59:{:06.3f}", "3/4/2025 10:59:{:06.3f}", "10:59:00.000 -> {:.3f}"])
def test_local_dates_and_the_serial_monitors_stamps_are_read(tmp_path, form):
    one = truth()["hips"]
    assert_clean(one_log(tmp_path, OWN, [form.format(time) for time in one.time], one.values), {"hips": one})


@pytest.mark.parametrize(
    ("header", "hints"),
    [
        ("epoc (s),xgyro,ygyro,zgyro,xacc,yacc,zacc", {}),
        ("time,AsX,AsY,AsZ,AccX,AccY,AccZ", {}),
        ("Zeit,gx,gy,gz,ax,ay,az", {"columns": OWN}),
        ("time,rx,ry,rz,ax,ay,az", {"columns": OWN}),
        (OWN, {"columns": "t,ax,ay,az,gx,gy,gz"}),
    ],
)
def test_the_users_columns_replace_only_a_header_that_tells_less(tmp_path, header, hints):
    one = truth()["left_upper_leg"]
    assert_clean(one_log(tmp_path, header, one.time, one.values, **hints), {"hips": one})


def test_a_trials_name_and_notes_are_not_taken_for_trackers(tmp_path):
    samples = some(*TWO, "left_lower_leg")
    (write(tmp_path, logfiles.take_folder, samples=samples) / "left thigh notes.txt").write_text("A loose strap.")
    assert_clean(read_take(tmp_path), samples)
    for path in list(tmp_path.iterdir()):
        path.rename(tmp_path / f"head turns_{path.name}")
    assert_clean(read_take(tmp_path), samples)


def test_a_file_with_too_many_rows_is_refused_before_it_is_split(tmp_path):
    (tmp_path / "hips.csv").write_text(OWN + "\n" * 15_000_001)
    with pytest.raises(KinefuseError, match="more than 15,000,000 rows"):
        read_take(tmp_path)


def test_one_file_may_hold_all_trackers_side_by_side_or_row_by_row(tmp_path):
    hips, thigh = some().values()
    header = ",".join(["t", *(f"{name}_{axis}" for name in ("pelvis", "l_thigh") for axis in OWN.split(",")[1:])])
    (tmp_path / "wide.csv").write_text(plain(table(header, hips.time, hips.values, thigh.values)))
    rows = np.stack([np.column_stack([one.time, one.values]) for one in (hips, thigh)], 1).reshape(-1, 7)
    whose = [["Pelvis", "0x68"], ["Left Thigh", "0x68"]] * len(hips)
    (tmp_path / "long.csv").write_text(plain(table(f"sensor,address,{OWN}", whose, rows)))
    for name in ("wide.csv", "long.csv"):
        assert_clean(read_take(tmp_path / name), some())


@pytest.mark.parametrize(
    "names",
    [
        "gyro[0],gyro[1],gyro[2],accel[0],accel[1],accel[2]",
        "gyr1,gyr2,gyr3,acc1,acc2,acc3",
        "imuGyroX,imuGyroY,imuGyroZ,imuAccX,imuAccY,imuAccZ",
        "rawGx,rawGy,rawGz,rawAx,rawAy,rawAz",
    ],
)
def test_axes_may_be_numbered_and_words_may_run_together(tmp_path, names):
    hips, backward = truth()["hips"], ",".join(names.split(",")[::-1])
    assert_clean(one_log(tmp_path, f"t,{backward}", hips.time, hips.values[:, ::-1]), some("hips"))


@pytest.mark.parametrize("names", ["q1,q2,q3,q4", "euler1,euler2,euler3,other"])
def test_numbered_axes_whose_order_is_in_doubt_are_refused(tmp_path, names):
    with pytest.raises(KinefuseError, match="name its columns"):
        one_log(tmp_path, f"t,{names}", truth()["hips"].time, turns(truth()["hips"])[0].as_quat())


def test_the_dot_servers_one_file_is_sorted_by_address(tmp_path):
    addresses = {f"d4:22:cd:00:00:a{number}": segment for number, segment in enumerate(TWO)}
    header, rows = "Timestamp,Address,Acc_x,Acc_y,Acc_z,Gyr_x,Gyr_y,Gyr_z", []
    for address, one in zip(addresses, some().values(), strict=True):
        rows += table(header, np.round(1e9 + one.time * 1e6), [address] * len(one), one.accel, np.degrees(one.gyro))[1:]
    (tmp_path / "all.csv").write_text(plain([["sep=,"], header.split(","), *sorted(rows)]))
    assert_clean(read_take(tmp_path / "all.csv", assign=addresses), some())


@pytest.mark.parametrize("name", ["Acceleration", "Acceleration with g"])
def test_a_phones_experiment_may_name_its_accelerometer_otherwise(tmp_path, name):
    for file in list(write(tmp_path, logfiles.phyphox_android, samples=some()).glob("*/Accelerometer.csv")):
        file.rename(file.with_stem(name))
    assert_clean(read_take(tmp_path), some())


def test_a_matrix_that_is_no_rotation_is_left_out(tmp_path):
    def spoiled(rows):
        rows[50][-9:], rows[60][-9:] = ["0"] * 9, [str(-float(cell)) for cell in rows[60][-9:]]
        return plain(rows)

    take = read_take(write(tmp_path, logfiles.mt_manager_for_opensense, spoiled, some("hips")))
    assert len(take.measurements[0]) == len(truth()["hips"]) - 2
    assert "2 rows with impossible values" in take.warnings[0]


def test_a_phone_that_recorded_no_gravity_or_no_gyro_is_refused(tmp_path):
    write(tmp_path, logfiles.phyphox_android, samples=some("hips"))
    (tmp_path / "Pelvis" / "Accelerometer.csv").rename(tmp_path / "Raw Data.csv")
    with pytest.raises(KinefuseError, match="lacks a gyro"):
        read_take(tmp_path / "Raw Data.csv")
    with pytest.raises(KinefuseError, match="lacks an accelerometer with gravity"):
        read_take(tmp_path / "Pelvis")


@pytest.mark.parametrize(
    ("name", "segment"),
    {
        "Left Thigh": "left_upper_leg",
        "l_shank": "left_lower_leg",
        "pelvis 64F0EDBF (UDP)": "hips",
        "DOT_Thigh_R_20240101": "right_upper_leg",
        "take2-RightForeArm": "right_lower_arm",
        "LEFT_UPPER_ARM": "left_upper_arm",
        "rfoot": "right_foot",
        "Right Lower Leg 64F61B2A": "right_lower_leg",
        "sternum": "chest",
        "S02-Trial-Walk-1-000_00B40B91": None,
        "thigh": None,
        "left hip": None,
        "header": None,
        "left foot and right foot": None,
    }.items(),
)
def test_names_tell_body_parts(name, segment):
    assert segment_in(name) == segment


def test_serial_numbers_get_a_proposal_that_the_user_confirms(tmp_path, capsys):
    folder = write(tmp_path / "logs", numbered)
    assert main(["info", str(folder)]) == 1
    advice = capsys.readouterr().err.splitlines()
    assert "--accept-proposal" in advice[0]
    assert main(["convert", str(folder), str(tmp_path / "take"), *advice[1].split()]) == 0
    assert_clean(read_take(tmp_path / "take"), truth())
    assert_clean(read_take(folder, accept_proposal=True), truth())
    (folder / "take.toml").write_text('[assign]\nA0 = "pelvis"\n"Left Thigh" = "a2"\nA4 = "none"')
    take = read_take(folder)
    assert_clean(take, some())
    assert len(take.warnings) == 2
    with pytest.raises(KinefuseError, match="'imu', which fits 5 trackers"):
        read_take(folder, assign={"imu": "head"})


def test_the_users_word_on_a_side_turns_the_whole_proposal(tmp_path):
    take = read_take(write(tmp_path, numbered), assign={"A2": "right_upper_leg"}, accept_proposal=True)
    assert (take.placement["imu_A4"], take.placement["imu_A1"]) == ("right_lower_leg", "left_upper_leg")


def test_trackers_that_never_move_get_no_proposal(tmp_path):
    write(tmp_path, numbered, samples={segment: one.select(slice(400)) for segment, one in truth().items()})
    with pytest.raises(UnassignedError, match="--assign A0=PART") as refusal:
        read_take(tmp_path, accept_proposal=True)
    assert not any(refusal.value.proposal.values())


def test_info_shows_what_was_understood_and_names_stay_text(tmp_path, capsys):
    hips = truth()["hips"]
    write(tmp_path, logfiles.ximu3, samples={"hips": hips.select(np.r_[:500, 510:1000])})
    assert main(["info", str(tmp_path), "--json"]) == 0
    (tracker,) = json.loads(capsys.readouterr().out)["trackers"]
    assert (tracker["segment"], tracker["rate"], tracker["lost"]) == ("hips", 100, 0.01)
    assert tracker["form"] == "deg/s and g, times in us"
    next(tmp_path.iterdir()).rename(tmp_path / "Pelvis \x1b[2J")
    assert main(["info", str(tmp_path)]) == 0
    assert r"Pelvis \x1b[2J" in capsys.readouterr().out


def test_a_zip_that_unpacks_beyond_the_limit_is_refused_unread(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "hips.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("hips.csv", "0" * 2**21)
    monkeypatch.setattr(discovery, "MAX_BYTES", 2**20)
    with pytest.raises(KinefuseError, match="larger than 1 MB"):
        read_take(tmp_path / "hips.zip")


@settings(max_examples=300)
@given(
    maker=st.sampled_from(RAW + FUSED),
    pick=st.integers(0, 9),
    edits=st.lists(
        st.tuples(
            st.floats(0, 1),
            st.binary(max_size=4) | st.text('09,.;e-"\n\t:#', max_size=9).map(str.encode),
            st.integers(0, 30),
        ),
        max_size=3,
    ),
)
def test_any_damage_is_refused_or_gives_sound_samples(tmp_path_factory, maker, pick, edits):
    short = {"hips": replace(truth()["hips"].select(slice(690, 702)))}
    folder = write(tmp_path_factory.mktemp("damaged"), maker, samples=short)
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    data = (path := files[pick % len(files)]).read_bytes()
    for share, junk, cut in edits:
        data = data[: (at := int(share**2 * len(data)))] + junk + data[at + cut :]
    path.write_bytes(data)
    with contextlib.suppress(KinefuseError):
        for samples in read_take(folder).measurements:
            assert samples.plausible().all() and np.isfinite(samples.time).all() and (np.diff(samples.time) > 0).all()


XSENS = {"B91": "hips", "C45": "Left Thigh", "C3C": "r_thigh", "C44": "l_shank", "C47": "r_shank"}
XSENS |= {"C55": "left_foot", "C48": "right_foot"}


def test_a_real_xsens_export_holds_its_take_folders_samples_and_its_parts_are_proposed():
    export, expected = shared("data/walk-vicon/xsens-export"), by_part(read_take(shared("data/walk-vicon/take")))
    take = read_take(export, assign=XSENS)
    assert_clean(take, expected)
    assert read_take(export, accept_proposal=True).placement == take.placement


def test_a_real_ximu3_folder_needs_no_options():
    take = read_take(shared("data/xio-lower-body"))
    assert (len(by_part(take)), take.start, take.warnings) == (7, 0, ())
    assert_allclose(by_part(take)["hips"].values[0, [0, 3]], [np.radians(1.013036), 0.903545 * G])


def test_a_real_home_made_log_in_counts_shows_its_ranges_by_its_motion():
    take = read_take(shared("data/mpu6050/many_poses.csv"))
    assert take.forms == {"many_poses": "counts:250 and counts:2, times counted at 100 Hz"}
    assert_allclose(take.measurements[0].values[0, [0, 5]], [np.radians(-447 / 131.072), 15032 / 16384 * G])
    assert any("too still" in warning for warning in read_take(shared("data/mpu6050/still.csv")).warnings)


def test_a_file_picked_in_a_browser_stands_for_its_recording(tmp_path):
    for maker, picked in ((numbered, "*A0.csv"), (logfiles.ximu3, "*/Inertial.csv"), (logfiles.arduino, "Pelvis.log")):
        folder = write(tmp_path / maker.__name__, maker)
        assert recording_at(next(folder.glob(picked))) == folder
    for name in ("still.csv", "poses.csv"):
        (tmp_path / "home" / name).parent.mkdir(exist_ok=True)
        (tmp_path / "home" / name).touch()
    assert recording_at(tmp_path / "home" / "still.csv") == tmp_path / "home" / "still.csv"
    assert set(takes_in(tmp_path)) == {"ximu3", "arduino"}
