"""Receive SlimeVR trackers and owoTrack phones as they ship, in place of the SlimeVR Server."""

from collections.abc import Container

from kinefuse.calibration.suit.accel_turns import TURNS, turned
from kinefuse.errors import KinefuseError
from kinefuse.measurements import Measurement
from kinefuse.plugin import PlugStatus
from kinefuse.sources.net.sockets import ALL_NETWORKS, MAX_BURST, UdpPlug, waiting
from kinefuse.sources.trackers import slimevr_packets as packets
from kinefuse.sources.trackers.jitter_buffer import MAX_RATE, STRAYS_TO_RESTART
from kinefuse.sources.trackers.protocol import BadPacketError
from kinefuse.sources.trackers.roster import Roster
from kinefuse.sources.trackers.untimed import UntimedTracker

HEARTBEAT_INTERVAL = 0.25  # s
GIVE_UP = 10.0  # s of silence, after which a board gets no more heartbeats
MAX_SENSORS = 16  # on one board
MAX_POLL_BYTES = 2**15  # so that a flood of full bundles cannot starve the rest of the capture
MAX_CATCH_UP = 16  # polls in which a backlog is read before any of it is timed


class _Board:
    def __init__(self, name: str, about: packets.Handshake, address: tuple[str, int], now: float) -> None:
        self.name, self.about, self.address = name, about, address
        self.last_heard = self.greeted = now
        self.number = self.strays = self.received = self.lost = 0
        self.battery: int | None = None

    def source(self, sensor: float) -> str:
        """The lasting name of one of its sensors."""
        return f"{self.name}-{sensor}" if sensor else self.name

    def is_next(self, number: int) -> bool:
        """Count losses. False for a packet that is a duplicate, or was overtaken."""
        if number and self.number:
            if not 0 < number - self.number < MAX_RATE:
                self.strays += 1
                if self.strays < STRAYS_TO_RESTART:
                    return False
            else:
                self.lost += number - self.number - 1
        if number:
            self.number, self.strays, self.received = number, 0, self.received + 1
        return True


class _Sensor(UntimedTracker):
    def __init__(self, source: str, board: _Board, turn: int, now: float) -> None:
        super().__init__(source, None, now)
        self.board, self.turn, self.working = board, turn, True

    def due(self, now: float) -> Measurement | None:
        """Its samples, or while it is alive and has nothing new, its last rotation."""
        board = self.board
        self.battery, self.received, self.lost = board.battery, board.received, board.lost
        if self.working:
            self.last_heard = board.last_heard
        return self.release(now) or (None if board.about.is_phone else self.hold_if_mute(now))


class SlimeTrackers(UdpPlug):
    """`turn` is a first guess of the degrees about Z that the trackers' accelerations need: 0, 90, 180 or 270."""

    def __init__(self, host: str = ALL_NETWORKS, port: int = packets.PORT, turn: int | None = None) -> None:
        if turn not in (None, *TURNS):
            raise KinefuseError(f"A turn of {turn!r} is no quarter turn. Use 0, 90, 180 or 270.")
        super().__init__(host, port, "the SlimeVR Server")
        self._turn = None if turn is None else int(turn)
        self._boards: Roster[_Board] = Roster()
        self._sensors: Roster[_Sensor] = Roster()
        self._at: dict[tuple[str, int], _Board] = {}
        self._behind = 0  # polls in a row that have left datagrams unread

    def poll(self, accepted: Container[str]) -> list[Measurement]:
        """The samples of the `accepted` sensors that are ready."""
        budget, count = MAX_POLL_BYTES, 0
        for data, sender in waiting(self._socket):
            count += 1
            try:
                self._receive(data, sender, accepted)
            except BadPacketError:
                self.dropped += 1
            if len(data) <= packets.MAX_BYTES and sender in self._at and (budget := budget - len(data)) < 0:
                break
        now, ready = self.clock(), []
        for board in self._at.values():
            if now - board.greeted >= HEARTBEAT_INTERVAL and now - board.last_heard < GIVE_UP:
                board.greeted = now
                self.answer(packets.OUR_PING if board.about.is_phone else packets.OUR_HEARTBEAT, board.address)
        # Calibrating holds the capture up. What came meanwhile can only be timed backward from its newest packet.
        self._behind = self._behind + 1 if budget < 0 or count == MAX_BURST else 0
        if 0 < self._behind <= MAX_CATCH_UP:
            return []
        for sensor in self._sensors.values():
            if (samples := sensor.due(now)) and sensor.source in accepted:
                ready.append(turned(samples, sensor.turn))
        return ready

    def status(self) -> PlugStatus:
        """Every sensor that was heard. The detail is the port."""
        now = self.clock()
        trackers = tuple(sensor.status(now) for sensor in self._sensors.values())
        return PlugStatus(trackers, self.dropped, details={"port": self.port})

    def _receive(self, data: bytes, sender: tuple[str, int], accepted: Container[str]) -> None:
        now = self.clock()
        kind, number, payload = packets.split(data)
        if kind == packets.HANDSHAKE:
            self._greet(packets.handshake(payload), sender, now, accepted)
        # A board that still talks to an earlier listener hears nothing from this one, and so shakes hands anew.
        elif (board := self._at.get(sender)) and board.is_next(number):
            board.last_heard = now
            for inner in packets.contents(kind, payload):
                self._obey(board, *inner, now, accepted)

    def _greet(self, about: packets.Handshake, sender: tuple[str, int], now: float, accepted: Container[str]) -> None:
        known = self._at.get(sender)
        name = known.name if known and not about.mac else f"slime-{about.mac or sender[0]}"
        worn = {sensor.board.name for sensor in self._sensors.values() if sensor.source in accepted}
        board = self._boards.admit(name, lambda: _Board(name, about, sender, now), worn)
        board.about = about if about.mac else board.about
        board.address, board.last_heard, board.number = sender, now, 0
        self._at = {other.address: other for other in self._boards.values()} | {sender: board}
        self.answer(packets.WELCOME, sender)

    def _obey(self, board: _Board, kind: int, payload: bytes, now: float, accepted: Container[str]) -> None:
        def sensor(number: float) -> _Sensor:
            if number >= MAX_SENSORS:
                raise BadPacketError("no such sensor")
            source = board.source(number)
            turn = board.about.usual_turn if self._turn is None or board.about.is_phone else self._turn
            found = self._sensors.admit(source, lambda: _Sensor(source, board, turn, now), accepted)
            found.board = board
            return found

        if kind == packets.ROTATION:
            number, normal, x, y, z, w = packets.unpacked("BB4f", payload)
            if normal == 1:
                sensor(number).add((w, x, y, z), now)
        elif kind in packets.OLD_ROTATIONS:
            x, y, z, w = packets.unpacked("4f", payload)
            sensor(packets.OLD_ROTATIONS.index(kind)).add((w, x, y, z), now)
        elif kind == packets.ROTATION_AND_ACCEL:
            number, x, y, z, w, *accel = packets.unpacked("B7h", payload)
            sensor(number).add([part / 32768 for part in (w, x, y, z)] + [part / 128 for part in accel], now)
        elif kind == packets.ACCEL:
            sensor(int.from_bytes(payload[12:13])).add_accel(packets.unpacked("3f", payload), now)
        elif kind == packets.BATTERY:
            level = packets.unpacked("f" if len(payload) < 8 else "2f", payload)[-1]
            board.battery = round(100 * level) if 0 <= level <= 1 else None
        elif kind == packets.SENSOR_INFO:
            number, state = packets.unpacked("BB", payload)
            self.answer(packets.sensor_ack(payload), board.address)
            if state == 1 or board.source(number) in self._sensors:
                found = sensor(number)
                found.working, found.segment = state == 1, packets.segment(payload)
        elif kind == packets.FEATURES:
            self.answer(packets.OUR_FEATURES, board.address)
