"""One drive's words, and what it notes of its master. Times are the kernel's, in nanoseconds."""

PERIOD = 20_000_000
ON_TIME = PERIOD * 5 // 4

_SPEED = 8_000  # steps/s
_CONFIGURATION_MODE, _JOG, _ENABLE = 0x8000, 0x0080, 0x8000
_MOVING, _STANDING, _HEARTBEAT = 0x4001, 0x4008, 0x0800
_READ_CONFIGURATION = 0x0800


class Drive:
    def __init__(self):
        self.outputs = self._configuration = (0,) * 10
        self.polls = self.on_time = 0
        self.stops = []  # when each write arrived that ended a jog
        self.jogging_since = 0
        self._position = 0
        self._polled_at = 0

    def poll(self, now):
        self.polls += 1
        self.on_time += now - self._polled_at <= ON_TIME
        self._polled_at = now
        return self.inputs(now)

    def inputs(self, now):
        if self.outputs[0] & _CONFIGURATION_MODE:
            return (self._configuration[0] | _CONFIGURATION_MODE, *self._configuration[1:])
        position = self._position_at(now)
        state = _MOVING if self.jogging_since else _STANDING
        levels = self.outputs[1] & _ENABLE | (_HEARTBEAT if now // 500_000_000 & 1 else 0)
        return state, levels, position >> 16, position & 0xFFFF, 0, 0, 0, 0, 20, 0

    def write(self, words, now):
        self.outputs = words
        configuring = words[0] & _CONFIGURATION_MODE
        if configuring and not words[1] & _READ_CONFIGURATION:
            self._configuration = words
        jog = not configuring and words[0] & _JOG and words[1] & _ENABLE
        if jog and not self.jogging_since:
            self.jogging_since = now
        elif self.jogging_since and not jog:
            self._position, self.jogging_since = self._position_at(now), 0
            self.stops.append(now)

    def _position_at(self, now):
        return self._position + (self.jogging_since and (now - self.jogging_since) * _SPEED // 10**9)
