"""Read the headset, controllers and trackers of SteamVR on this computer, through the optional openvr package."""

import importlib
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import numpy as np

from kinefuse.errors import KinefuseError
from kinefuse.geometry.poses import Pose
from kinefuse.geometry.rotations import IDENTITY, X, Y, Z
from kinefuse.sources.systems.base import SystemSource, sensor_name
from kinefuse.sources.systems.skeletons import CONTROLLER_FROM_HAND, VR_DEVICES

RETRY = 2.0  # s
INTERVAL = 1 / 200  # s between readings, at least
NAMING_INTERVAL = 1.0  # s; devices come and go, and SteamVR swaps hands that it had wrong
MAX_EVENTS = 100  # in one poll
WORLD_FROM_STEAMVR = np.array([-X, Z, Y])  # it has Y up, and a device looks along its -Z
HOW_TO_GET = 'Install the kinefuse zip with "vision" in its name, or from a checkout: pip install ".[steamvr]"'


class SteamVrSource(SystemSource):
    """Joins SteamVR in the background, so it neither starts it nor disturbs a game. Waits while that is not running."""

    _in_use = False  # the library has one session for the whole process

    def __init__(self, system: str = "steamvr") -> None:
        super().__init__(system, {"": VR_DEVICES})
        if SteamVrSource._in_use:
            raise KinefuseError("SteamVR is a source already. Remove one of the two.")
        try:
            self._openvr: Any = importlib.import_module("openvr")
        except (ImportError, OSError, ValueError) as error:
            raise KinefuseError(f"SteamVR needs openvr, on Windows or Linux ({error}). {HOW_TO_GET}") from error
        SteamVrSource._in_use = True
        self._worker = ThreadPoolExecutor(1)  # joining takes long enough to stall the preview
        self._joining: Future[Any] | None = None
        self._vr: Any = None
        self._poses = (self._openvr.TrackedDevicePose_t * self._openvr.k_unMaxTrackedDeviceCount)()
        self._event = self._openvr.VREvent_t()
        self._devices: dict[int, tuple[str, bool]] = {}  # each one's name, and whether it is held
        self._due = self._naming_due = -np.inf

    def receive(self) -> None:
        """Read all devices, or try to join."""
        if (now := self.clock()) < self._due:
            return
        if self._vr is None:
            self._join(now)
        elif self._is_quitting():
            self._vr.acknowledgeQuit_Exiting()
            self._leave()
            self._due = now + RETRY
        else:
            self._due = now + INTERVAL
            if now >= self._naming_due:
                self._devices, self._naming_due = self._named(), now + NAMING_INTERVAL
            self._read()

    def origin(self) -> str:
        """Whether SteamVR runs."""
        return "Start SteamVR" if self._vr is None else "From SteamVR"

    def close(self) -> None:
        """Leave SteamVR."""
        self._worker.shutdown()
        if self._vr is not None or (self._joining and not self._joining.exception()):
            self._leave()
        SteamVrSource._in_use = False

    def _join(self, now: float) -> None:
        openvr, errors = self._openvr, self._openvr.error_code
        if self._joining is None:
            self._joining = self._worker.submit(openvr.init, openvr.VRApplication_Background)
        elif self._joining.done():
            joining, self._joining = self._joining, None
            try:
                self._vr, self._naming_due = joining.result(), now
            except (errors.InitError_Init_PathRegistryNotFound, errors.InitError_Init_InstallationNotFound) as error:
                raise KinefuseError(
                    "SteamVR is not installed here. Install it, run it once, and connect again."
                ) from error
            except errors.OpenVRError as error:
                if not isinstance(error, errors.InitError_Init_NoServerForBackgroundApp):
                    self.warn(f"SteamVR refuses with {type(error).__name__}. Check the headset, and restart SteamVR.")
                self._due = now + RETRY

    def _leave(self) -> None:
        self._vr = self._joining = None
        self._openvr.shutdown()

    def _is_quitting(self) -> bool:
        for _ in range(MAX_EVENTS):
            if not self._vr.pollNextEvent(self._event):
                break
            if self._event.eventType == self._openvr.VREvent_Quit:
                return True
        return False

    def _named(self) -> dict[int, tuple[str, bool]]:
        openvr, devices = self._openvr, {}
        hands = {
            openvr.TrackedControllerRole_LeftHand: "left_hand",
            openvr.TrackedControllerRole_RightHand: "right_hand",
        }
        for index in range(openvr.k_unMaxTrackedDeviceCount):
            kind = self._vr.getTrackedDeviceClass(index)
            held = kind == openvr.TrackedDeviceClass_Controller
            if kind == openvr.TrackedDeviceClass_HMD:
                devices[index] = "head", False
            elif held and (hand := hands.get(self._vr.getControllerRoleForTrackedDeviceIndex(index))):
                devices[index] = hand, True
            elif held or kind == openvr.TrackedDeviceClass_GenericTracker:
                try:
                    serial = self._vr.getStringTrackedDeviceProperty(index, openvr.Prop_SerialNumber_String)
                except openvr.error_code.OpenVRError:
                    continue  # it is still starting up
                devices[index] = sensor_name(serial), held
        return devices

    def _read(self) -> None:
        openvr, poses = self._openvr, self._poses
        self._vr.getDeviceToAbsoluteTrackingPose(openvr.TrackingUniverseStanding, 0.0, poses)
        time = self.clock()
        tracked = [
            (name, CONTROLLER_FROM_HAND if held else IDENTITY, bytes(poses[index].mDeviceToAbsoluteTracking))
            for index, (name, held) in self._devices.items()
            if poses[index].bPoseIsValid and poses[index].eTrackingResult == openvr.TrackingResult_Running_OK
        ]
        if tracked:
            names, grips, matrices = zip(*tracked, strict=True)
            placed = np.frombuffer(b"".join(matrices), np.float32).reshape(-1, 3, 4)
            if not np.isfinite(placed).all():
                self.dropped += 1
                return
            placed = WORLD_FROM_STEAMVR @ placed
            self.emit(names, time, Pose(placed[..., :3] @ WORLD_FROM_STEAMVR.T @ grips, placed[..., 3]).numbers())
