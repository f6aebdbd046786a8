"""Get the points and the parameters out of a C3D file, also where its maker's program has bent the format."""

import io
from functools import cached_property
from itertools import product

import c3d
import numpy as np

from kinefuse.files import decoded

_BLOCK, _MAGIC = 512, 0x50
_MOST_COUNTED = 2**16 - 1  # frames


class PointReader(c3d.Reader):  # type: ignore[misc]
    """The parameters overrule the header, unless only that fits the file's size. Analog channels are stepped over."""

    analog_per_frame, analog_format_unsigned, first_frame = 1, False, 1

    def __init__(self, data: bytes) -> None:
        data = data.lstrip(b"\0")
        if data[1:2] != bytes([_MAGIC]):
            raise ValueError("it does not start as one")
        file, self._size = io.BytesIO(data), len(data)
        file.seek((data[0] - 1) * _BLOCK + 2)
        stated = file.read(1)
        # Some count too few blocks of parameters. Those reach up to the frames, whose place has either byte order.
        start = min(int.from_bytes(data[16:18], order) for order in ("little", "big"))
        file.seek(-1, io.SEEK_CUR)
        file.write(bytes([start - data[0]]) if 0 < start - data[0] < 256 else stated)
        super().__init__(file)

    def _check_metadata(self) -> None:
        self.header.data_block = int(self.header.data_block or self._number("POINT:DATA_START"))

    def get_analog_transform(self) -> tuple[int, int]:
        """None is needed."""
        return 1, 0

    def texts(self, name: str) -> list[str]:
        """A parameter of the points that holds names. More than 255 go on in `NAME2` and so on."""
        found = []
        for part in ("", *range(2, 10)):
            parameter = self.get(f"POINT:{name}{part}")
            if parameter is not None and parameter.bytes and parameter.bytes_per_element < 2:
                data, width = bytes(parameter.bytes), parameter.dimensions[0] if parameter.dimensions else 1
                found += [decoded(data[at : at + width].strip(b" \0")) for at in range(0, len(data), width)]
        return found

    def _number(self, name: str) -> float:
        """The first of a parameter's numbers, in whichever type they are. 0 if there is none."""
        parameter = self.get(name)
        if parameter is None or not parameter.bytes or parameter.bytes_per_element not in (2, 4):
            return 0.0
        parameter.bytes, parameter.dimensions = parameter.bytes[: parameter.bytes_per_element], []
        number = float(parameter.float_value if parameter.bytes_per_element == 4 else parameter.uint16_value)
        return number if np.isfinite(number) else 0.0

    @cached_property
    def point_rate(self) -> float:
        """Frames a second."""
        return self._number("POINT:RATE") or float(self.header.frame_rate)

    @cached_property
    def last_frame(self) -> int:
        """The number of frames. Beyond what 16 bits count, each maker has its own parameter."""
        stated = int(self._number("POINT:FRAMES")) or int(self.header.last_frame) - int(self.header.first_frame) + 1
        ends = [self.get(f"TRIAL:ACTUAL_{end}_FIELD") for end in ("START", "END")]
        first, last = (0 if one is None else int(one.uint16_array[:2] @ [1, 2**16]) for one in ends)
        longest = max(last - first + 1, int(self._number("POINT:LONG_FRAMES")))
        return longest if longest > _MOST_COUNTED else stated

    @cached_property
    def _layout(self) -> tuple[float, int, int]:
        """The scale, which is negative for floats, and a frame's points and analog numbers."""
        header, subframes = self.header, round(self._number("ANALOG:RATE") / (self.point_rate or 1))
        layouts = list(
            product(
                (self._number("POINT:SCALE") or header.scale_factor, header.scale_factor),
                (int(self._number("POINT:USED") or header.point_count), int(header.point_count)),
                (int(self._number("ANALOG:USED") * (subframes or header.analog_per_frame)), int(header.analog_count)),
            )
        )
        room = self._size - (int(header.data_block) - 1) * _BLOCK
        spare = [
            room - self.last_frame * (4 * points + analog) * (4 if scale < 0 else 2)
            for scale, points, analog in layouts
        ]
        return next((one for one, left in zip(layouts, spare, strict=True) if 0 <= left <= _BLOCK), layouts[0])

    point_scale = property(lambda self: self._layout[0])
    point_used = property(lambda self: self._layout[1])
    analog_used = property(lambda self: self._layout[2])
