"""One simulated walk, written as each maker's program and many a home-made logger would write it."""

import datetime
import functools
import zipfile

import numpy as np
from scipy.spatial.transform import Rotation

from kinefuse.measurements import GRAVITY
from support import simulated
from tooling.simulation.faults import fused_on_board

G = 9.80665
NAMES = {
    "hips": "Pelvis",
    "left_upper_leg": "Left Thigh",
    "left_lower_leg": "l_shank",
    "right_upper_leg": "RightUpperLeg",
    "right_lower_leg": "shin-R",
}


@functools.cache
def truth():
    """Each segment's samples at 100 Hz."""
    take = simulated(6, 10.0)
    assert take.measurements[0].time[2] == 0.01
    found = {take.placement[one.source]: one.select(slice(None, None, 2)) for one in take.measurements}
    return {segment: found[segment] for segment in NAMES}


def table(header, *columns, titles=(), end=""):
    """Cells, row by row."""
    cells = [one if np.asarray(one).dtype.kind == "U" else np.char.mod("%.15g", one) for one in columns]
    return [*([line] for line in titles), header.split(","), *([*row, *end] for row in np.column_stack(cells).tolist())]


def turns(samples):
    fused = fused_on_board(samples)
    assert np.array_equal(fused.time, samples.time)
    return Rotation.from_quat(fused.quaternion, scalar_first=True), fused.linear_accel


def take_folder(name, segment, one):
    return {f"{segment}.csv": table("t,gx,gy,gz,ax,ay,az", one.time, one.values)}


def ximu3(name, segment, one):
    stamps = np.round(917_419_171 + one.time * 1e6)
    sensors = (("Gyroscope", "deg/s"), ("Accelerometer", "g"))
    header = ",".join(["Timestamp (us)", *(f"{what} {axis} ({unit})" for what, unit in sensors for axis in "XYZ")])
    return {
        f"{name} 64F0EBCE (UDP)/Inertial.csv": table(header, stamps, np.degrees(one.gyro), one.accel / G),
        f"{name} 64F0EBCE (UDP)/Quaternion.csv": table("Timestamp (us),W,X,Y,Z", stamps[:3], np.eye(4)[:3]),
        f"{name} 64F0EBCE (UDP)/Battery.csv": table("Timestamp (us),Percentage (%)", stamps[:1], [80]),
    }


def mt_manager(name, segment, one):
    """Its 16-bit counter starts over in the middle."""
    titles = ("// Start Time: Unknown", "// Update Rate: 100.0Hz", "// Filter Profile: human (46.1)")
    header = "PacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z"
    counter = (65000 + np.round(one.time * 100)) % 65536
    return {f"MT_012-000_{name}.txt": table(header, counter, [""] * len(one), one.accel, one.gyro, titles=titles)}


def mt_manager_with_fine_time(name, segment, one):
    header = "PacketCounter,SampleTimeFine,Year,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z,Roll,Pitch,Yaw"
    columns = np.arange(len(one)), np.round(5e6 + one.time * 1e4), ["NaN"] * len(one), one.accel, one.gyro, one.gyro
    return {f"{name}.txt": table(header, *columns, titles=("// General information:", "//  DeviceId: 00B42D4F"))}


def mt_manager_for_opensense(name, segment, one):
    """A matrix, column by column, and no gyro."""
    turn, accel = turns(one)
    entries = ",".join(f"Mat[{row}][{column}]" for column in "123" for row in "123")
    empty, felt = np.full((len(one), 2), ""), accel + turn.inv().apply([0, 0, GRAVITY])
    columns = np.round(one.time * 100), empty, felt, turn.inv().as_matrix().reshape(-1, 9)
    header = f"PacketCounter,SampleTimeFine,UTC_Second,Acc_X,Acc_Y,Acc_Z,{entries}"
    return {f"MT_012-000_{name}.txt": table(header, *columns, titles=["// Update Rate: 100.0Hz"])}


def _dot(name, segment, one, header, *columns):
    """The tag names the part, and the 32-bit clock starts over."""
    titles = ("sep=,", f"DeviceTag:,{name}", "OutputRate:,100Hz", "© Movella Technologies B. V. 2005-2025", "")
    stamps = np.round(2**32 - 4e6 + one.time * 1e6) % 2**32
    rows = table(
        f"PacketCounter,SampleTimeFine,{header}", np.arange(len(one)), stamps, *columns, titles=titles, end=[""]
    )
    return {f"D422CD00{list(NAMES).index(segment)}_20250711_200600.csv": rows}


def dot(name, segment, one):
    header = "Euler_X,Euler_Y,Euler_Z,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z"
    return _dot(name, segment, one, header, one.gyro, one.accel, np.degrees(one.gyro))


def dot_increments(name, segment, one):
    turn = Rotation.from_rotvec(one.gyro / 100).as_quat(scalar_first=True)
    return _dot(name, segment, one, "dq_W,dq_X,dq_Y,dq_Z,dv[1],dv[2],dv[3]", turn, one.accel / 100)


def dot_euler(name, segment, one):
    turn, accel = turns(one)
    header = "Euler_X,Euler_Y,Euler_Z,FreeAcc_X,FreeAcc_Y,FreeAcc_Z"
    return _dot(name, segment, one, header, turn.as_euler("xyz", degrees=True), turn.apply(accel))


def dot_quaternion(name, segment, one):
    turn, accel = turns(one)
    header = "Quat_W,Quat_X,Quat_Y,Quat_Z,FreeAcc_X,FreeAcc_Y,FreeAcc_Z"
    return _dot(name, segment, one, header, turn.as_quat(scalar_first=True), turn.apply(accel))


def _phone(name, segment, one, gyro, accel, suffix):
    """Each phone was started at another moment. Its accelerometer is twice as fast as its gyro."""
    early = 0.7 * list(NAMES).index(segment)
    fine = np.linspace(one.time[0], one.time[-1], 2 * len(one) - 1)
    fine = np.union1d(fine.round(6), one.time.round(6))
    felt = np.column_stack([np.interp(fine, one.time, axis) for axis in one.accel.T])
    events = [["event", "experiment time", "system time", "system time text"], ["START", "0", f"{1.8e9 - early}", "x"]]
    return {
        f"{name}{suffix}/Gyroscope.csv": table(f"Time (s),{gyro}", one.time + early, one.gyro),
        f"{name}{suffix}/Accelerometer.csv": table(f"Time (s),{accel}", fine + early, felt),
        f"{name}{suffix}/Linear Accelerometer.csv": table(f"Time (s),{accel}", fine[:9], 0 * felt[:9]),
        f"{name}{suffix}/meta/time.csv": events,
    }


def phyphox_android(name, segment, one):
    names = (
        ",".join(text.format(axis) for axis in "xyz") for text in ("Gyroscope {} (rad/s)", "Acceleration {} (m/s^2)")
    )
    return _phone(name, segment, one, *names, "")


def phyphox_iphone_zip(name, segment, one):
    names = (",".join(text.format(axis) for axis in "XYZ") for text in ("{} (rad/s)", "{} (m/s^2)"))
    return _phone(name, segment, one, *names, ".zip")


def arduino(name, segment, one):
    return {
        f"{name}.log": table(
            "millis,AcX,AcY,AcZ,GyX,GyY,GyZ", 5210 + one.time * 1e3, one.accel / G, np.degrees(one.gyro)
        )
    }


def since_1970(name, segment, one):
    header = "timestamp,gyro.x,gyro.y,gyro.z,accel_x_mg,accel_y_mg,accel_z_mg"
    return {f"{name}.csv": table(header, np.round(1.8e12 + one.time * 1e3), one.gyro, one.accel / G * 1000)}


def dates(name, segment, one):
    midnight = datetime.datetime(2025, 12, 31, 23, 59, 55)
    stamps = [(midnight + datetime.timedelta(seconds=time)).isoformat(" ", "milliseconds") for time in one.time]
    return {
        f"{name}.csv": table(
            "Time,wx [°/s],wy [°/s],wz [°/s],ax [m/s²],ay [m/s²],az [m/s²]", stamps, np.degrees(one.gyro), one.accel
        )
    }


def two_files(name, segment, one):
    return {
        f"{name}_gyro.csv": table("time_us,x,y,z", one.time * 1e6, one.gyro),
        f"{name}_acc.csv": table("time_us,x,y,z", one.time * 1e6, one.accel),
    }


def numbered(name, segment, one):
    return {
        f"imu_{0xA0 + list(NAMES).index(segment) * 7 % 5:X}.csv": table("t,gx,gy,gz,ax,ay,az", one.time, one.values)
    }


RAW = (take_folder, ximu3, mt_manager, mt_manager_with_fine_time, dot, dot_increments, phyphox_android)
RAW += (phyphox_iphone_zip, arduino, since_1970, dates, two_files)
FUSED = (dot_euler, dot_quaternion, mt_manager_for_opensense)


def plain(rows, separator=",", newline="\n"):
    return "".join(separator.join(row) + newline for row in rows)


def write(folder, maker, spelling=plain, samples=None):
    """`spelling` turns cells into the text or the bytes of a file."""
    for segment, one in (samples or truth()).items():
        for name, rows in maker(NAMES[segment], segment, one).items():
            data = spelling(rows)
            data = data if isinstance(data, bytes) else data.encode()
            archive, zipped, member = name.partition(".zip/")
            (folder / archive).parent.mkdir(parents=True, exist_ok=True)
            if zipped:
                with zipfile.ZipFile(folder / f"{archive}.zip", "a") as opened:
                    opened.writestr(member, data)
            else:
                (folder / name).write_bytes(data)
    return folder
