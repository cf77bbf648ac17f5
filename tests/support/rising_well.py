"""A two-pump station behind a Modbus device. Its well moves a step a poll, so it cannot outrun a slow machine."""

import random
import struct
import time

from tests.support.polling import modbus

START, HIGH, OVERFLOW = 2.2, 2.6, 3.5
BRINK = 3.3  # clear of the weir, also for a sensor that reads a little low


def station(port, every):
    pumps = [{"id": f"p{bit + 1}", "signals": {"running": {"register": 1, "bit": bit}}} for bit in (0, 1)]
    return {
        "id": "mill-lane",
        "name": "Mill Lane",
        "well": {"area": "7.8 m2", "high": f"{HIGH} m", "overflow": f"{OVERFLOW} m"},
        "source": modbus(port, every=f"{every} s"),
        "signals": {"level": {"register": 0, "unit": "mm"}},
        "pumps": pumps,
    }


class Well:
    """What a `Device` behaves as."""

    def __init__(self, level):
        self.served = []  # each poll's time and level
        self.level, self._chance = level, random.Random(1)
        self.move(level, 0.0, pumps=0b01)

    def move(self, goal, step, pumps):
        self._goal, self._step, self._pumps = goal, step, pumps

    def first_at(self, level):
        return next((moment for moment, served in self.served if served >= level), None)

    def __call__(self, request):
        self.level += min(max(self._goal - self.level, -self._step), self._step)
        millimetres = round(1000 * self.level) + self._chance.randint(-3, 3)
        self.served.append((time.time(), millimetres / 1000))
        return struct.pack(">BBHH", request.function, 4, millimetres, self._pumps)
