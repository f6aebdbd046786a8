"""The real openvr package, with a stand-in for SteamVR behind its `init`."""

import contextlib
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.transform import Rotation

from kinefuse.engine.registry import open_plug
from kinefuse.errors import KinefuseError
from support import wait_for

if sys.platform == "darwin":
    pytest.skip("SteamVR does not run on macOS", allow_module_level=True)
import openvr

HMD, CONTROLLER, TRACKER, BASE_STATION = 1, 2, 3, 4
LEFT, RIGHT = 1, 2


class Runtime:
    """Its methods are named by OpenVR."""

    def __init__(self):
        self.refusal, self.sessions, self.events, self.lost = None, 0, [], set()
        lowered = Rotation.from_euler("x", -35, degrees=True)
        # Class, role, rotation and position. Y is up, -Z is forward, and +X is to the right.
        self.devices = [
            [HMD, 0, Rotation.from_euler("y", 90, degrees=True), (0, 1.7, -1)],
            [BASE_STATION, 0, lowered, (2, 2, 2)],
            [CONTROLLER, LEFT, lowered, (-0.3, 0.8, 0)],
            [CONTROLLER, RIGHT, lowered, (0.3, 0.8, 0)],
            [TRACKER, LEFT, Rotation.identity(), (0, 0.1, 0)],
        ]

    def init(self, application):
        assert application == openvr.VRApplication_Background
        if self.refusal:
            raise self.refusal(0)
        self.sessions += 1
        return self

    def shutdown(self):
        self.sessions -= 1

    def __getattr__(self, name):
        assert hasattr(openvr.IVRSystem, name)
        return {
            "getTrackedDeviceClass": lambda index: self.devices[index][0] if index < len(self.devices) else 0,
            "getControllerRoleForTrackedDeviceIndex": lambda index: self.devices[index][1],
            "getStringTrackedDeviceProperty": lambda index, key: {1002: f"LHR-{index}"}[key],
            "getDeviceToAbsoluteTrackingPose": self._fill,
            "pollNextEvent": self._next_event,
            "acknowledgeQuit_Exiting": lambda: None,
        }[name]

    def _fill(self, _universe, _ahead, poses):
        for index, (*_, rotation, position) in enumerate(self.devices):
            for row, values in enumerate(np.column_stack([rotation.as_matrix(), position])):
                poses[index].mDeviceToAbsoluteTracking.m[row][:] = values
            poses[index].bPoseIsValid, poses[index].eTrackingResult = True, 300 if index in self.lost else 200

    def _next_event(self, event):
        if waiting := bool(self.events):
            event.eventType = self.events.pop(0)
        return waiting


@pytest.fixture
def runtime(monkeypatch):
    runtime = Runtime()
    monkeypatch.setattr(openvr, "init", runtime.init)
    monkeypatch.setattr(openvr, "shutdown", runtime.shutdown)
    return runtime


@pytest.fixture
def plug(runtime):
    with contextlib.closing(open_plug("steamvr", {})) as plug:
        plug.clock = iter(range(10**9)).__next__  # a second passes at each look
        yield plug
    assert runtime.sessions == 0


def heard(plug):
    return {samples.sensor: samples for samples in wait_for(lambda: plug.poll(()))}


def test_devices_arrive_in_our_axes_and_names(runtime, plug):
    found = heard(plug)
    assert list(found) == ["head", "left_hand", "right_hand", "LHR-4"]
    places = [(0, -1, 1.7), (0.3, 0, 0.8), (-0.3, 0, 0.8), (0, 0, 0.1)]
    assert_allclose([samples.position[0] for samples in found.values()], places, atol=1e-6)
    assert_allclose(found["head"].rotation[0] @ (0, -1, 0), (1, 0, 0), atol=1e-6)  # it looks to the left
    assert_allclose(found["left_hand"].rotation[0], np.eye(3), atol=1e-6)

    runtime.lost, runtime.devices[2][1], runtime.devices[3][1] = {4}, RIGHT, 0
    assert list(heard(plug)) == ["head", "right_hand", "LHR-3"]
    with pytest.raises(KinefuseError, match="a source already"):
        open_plug("steamvr", {"system": "again"})


def test_it_lets_steamvr_quit_and_joins_again(runtime, plug):
    heard(plug)
    runtime.events, runtime.refusal = [100, openvr.VREvent_Quit], openvr.error_code.InitError_Init_HmdNotFound
    wait_for(lambda: not plug.poll(()) and plug.status().warnings)
    assert (runtime.sessions, plug.status().details["origin"]) == (0, "Start SteamVR")
    runtime.refusal = None
    assert "head" in heard(plug)


def test_without_steamvr_it_says_so(runtime, plug):
    runtime.refusal = openvr.error_code.InitError_Init_PathRegistryNotFound
    with pytest.raises(KinefuseError, match="not installed"):
        heard(plug)


def test_without_the_package_it_says_how_to_get_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "openvr", None)
    with pytest.raises(KinefuseError, match=r"\[steamvr\]"):
        open_plug("steamvr", {})
