// SlimeVR's own emulation of a board with an extension. It looks for its server on loopback only, at the given port.
import { MACAddress, Quaternion, Vector } from "@slimevr/common";
import { FirmwareFeatureFlags, RotationDataType, SensorStatus, SensorType } from "@slimevr/firmware-protocol";
import { EmulatedTracker } from "@slimevr/tracker-emulation";

const mac = new MACAddress([2, 0, 0, 0, 0, 7]);
const flags = new FirmwareFeatureFlags(new Map());
const board = new EmulatedTracker(mac, "0.5.4", flags, undefined, undefined, "127.0.0.1", Number(process.argv[1]));
await board.addSensor(SensorType.BNO085, SensorStatus.OK);
const extension = await board.addSensor(SensorType.BNO085, SensorStatus.OK);
await board.changeBatteryLevel(3.9, 73);
board.on("incoming-packet", async () => {
  await extension.sendRotation(RotationDataType.NORMAL, new Quaternion(0.1, -0.5, 0.7, 0.5), 0);
  await extension.sendAcceleration(new Vector(1, -2, 3));
});
await board.init();
process.stdin.on("end", () => process.exit()).resume();
