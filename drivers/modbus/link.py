"""One connection or serial line, shared by all the devices on it."""

import asyncio
from collections import defaultdict
from dataclasses import dataclass, field
from time import monotonic

from config.modbus import ModbusDevice
from drivers.modbus.frames import (
    BadReply,
    Framing,
    ReadFailure,
    Reply,
    Request,
    Silence,
    Unreachable,
)
from drivers.modbus.pairing import Sent, Unanswered, marker_for
from drivers.modbus.wires import SerialWire, TcpWire

_RECONNECT_AFTER = 0.5
# A reply is reckoned with for this many timeouts, and for at least this many seconds.
_LOST_AFTER = 10
# On Modbus TCP, how long a unit that is not known to be alive may hold up the others.
_PATIENCE = 0.25
_REST_AFTER = 0.02
_LONGEST_LINGER = 2.0


@dataclass
class _Unit:
    lock: asyncio.Lock = field(default_factory=asyncio.Lock)
    unanswered: Unanswered = field(default_factory=Unanswered)
    is_alive: bool = False
    # Until then a late reply is likely.
    quiet_at: float = 0.0


@dataclass
class _Exchange:
    sent: Sent
    request: Request
    is_marker: bool
    outcome: bytes | ReadFailure | None = None
    # Why what has come so far was of no use.
    complaint: str | None = None
    _waiter: asyncio.Future[None] | None = None

    def finish(self, outcome: bytes | ReadFailure) -> None:
        if self.outcome is None:
            self.outcome = outcome
            self._wake()

    async def wait(self, seconds: float) -> None:
        """For the outcome, or until the time is up. `asyncio.wait` takes a loop turn more."""
        if self.outcome is None:
            loop = asyncio.get_running_loop()
            self._waiter, timer = loop.create_future(), loop.call_later(seconds, self._wake)
            try:
                await self._waiter
            finally:
                timer.cancel()

    def _wake(self) -> None:
        if self._waiter and not self._waiter.done():
            self._waiter.set_result(None)


class Link:
    def __init__(self, device: ModbusDevice) -> None:
        self.users = 0
        self._framing = Framing(device.protocol)
        self._wire = (SerialWire if device.is_serial else TcpWire)(
            device, self._receive, self._fail
        )
        self._is_serial, self._is_numbered = device.is_serial, self._framing.is_numbered
        self._bytes_per_byte = 2 if device.protocol == "modbus-ascii" else 1
        self._turn = asyncio.Lock()
        self._units: defaultdict[int, _Unit] = defaultdict(_Unit)
        self._waiting: dict[int, _Exchange] = {}
        self._down: tuple[float, str] = (0.0, "")
        self._heard_at = self._answered_at = self._paused_until = self._slowest = 0.0
        self._readers = 0
        self._rest: asyncio.TimerHandle | None = None

    async def read(self, device: ModbusDevice, request: Request) -> bytes:
        """The data that answers `request`. Raises ReadFailure."""
        unit = self._units[device.unit_id]
        self._readers += 1
        try:
            async with unit.lock:
                if unit.unanswered and not self._is_numbered:
                    await asyncio.sleep(unit.quiet_at - monotonic())
                was_open = self._wire.is_open
                try:
                    return await self._ask(device, request)
                except Unreachable:
                    # Gateways drop idle connections, and that may show only once one is used.
                    if not was_open:
                        raise
                    return await self._ask(device, request)
        finally:
            self._readers -= 1
            self._rest_when_quiet()

    async def release(self) -> None:
        self.users -= 1
        if self.users:
            return
        try:
            # Whoever has the line next must not get our late reply.
            if self._wire.is_open and not self._is_numbered:
                await asyncio.sleep(min(self._until_quiet(), _LONGEST_LINGER))
        finally:
            if self._rest:
                self._rest.cancel()
            self._wire.close()

    def _until_quiet(self) -> float:
        moments = (unit.quiet_at for unit in self._units.values() if unit.unanswered)
        return max(0.0, max(moments, default=0.0) - monotonic())

    def _rest_when_quiet(self) -> None:
        def rest() -> None:
            if not self._readers:
                self._wire.rest()

        if self._rest:
            self._rest.cancel()
        if not self._readers and self._is_serial:
            delay = self._until_quiet() + _REST_AFTER
            self._rest = asyncio.get_running_loop().call_later(delay, rest)

    async def _ask(self, device: ModbusDevice, request: Request) -> bytes:
        while (data := await self._exchange(device, request)) is None:
            pass
        return data

    async def _exchange(self, device: ModbusDevice, request: Request) -> bytes | None:
        """Send `request`, or else a marker that has to go first; that gives None."""
        unit = self._units[device.unit_id]
        has_turn: bool = await self._turn.acquire()
        try:
            await self._prepare(device)
            started = monotonic()
            exchange, timeout = self._send(device, request)
            unit.quiet_at = started + 2 * timeout
            try:
                patience = max(_PATIENCE, 2 * self._slowest)
                if self._is_numbered and not unit.is_alive and patience < timeout:
                    await exchange.wait(patience)
                    if exchange.outcome is None:
                        self._turn.release()
                        has_turn = False
                await exchange.wait(started + timeout - monotonic())
            finally:
                del self._waiting[device.unit_id]
                self._pause_for(device)
            unit.is_alive = exchange.outcome is not None
            if (outcome := exchange.outcome) is None:
                raise self._give_up(device, exchange, started)
        finally:
            if has_turn:
                self._turn.release()
        unit.quiet_at = 0.0
        if isinstance(outcome, ReadFailure):
            raise outcome
        self._slowest = max(monotonic() - started, 0.99 * self._slowest)
        return None if exchange.is_marker else outcome

    def _pause_for(self, device: ModbusDevice) -> None:
        if device.pause:
            self._paused_until = monotonic() + device.pause.seconds

    async def _prepare(self, device: ModbusDevice) -> None:
        if not self._wire.is_open:
            await self._open(device)
        # RTU frames are told apart by three and a half characters of silence, at least 1.75 ms.
        gap = max(3.5 * self._wire.byte_time, 0.00175) if device.is_serial else 0.0
        if (wait := max(self._paused_until, self._heard_at + gap) - monotonic()) > 0:
            await asyncio.sleep(wait)
        if not self._wire.is_open:
            raise Unreachable("the connection was lost before the request")

    async def _open(self, device: ModbusDevice) -> None:
        retry_at, reason = self._down
        if monotonic() < retry_at:
            raise Unreachable(reason)
        try:
            was_shared = await self._wire.open(device.timeout.seconds)
        except Unreachable as failure:
            self._down = monotonic() + _RECONNECT_AFTER, str(failure)
            raise
        self._framing.reset()
        self._pause_for(device)
        if was_shared:
            for unit in self._units.values():
                unit.unanswered.add(Sent(None, 0, monotonic() + _LOST_AFTER))

    def _send(self, device: ModbusDevice, request: Request) -> tuple[_Exchange, float]:
        """The exchange that has begun, and the seconds that it may take."""
        unanswered = self._units[device.unit_id].unanswered
        unanswered.expire(monotonic())
        is_marker = not self._is_numbered and not unanswered.are_all_like(marker_for(request))
        if is_marker:
            request = marker_for(request)
        transaction, frame = self._framing.encode(device.unit_id, request)
        on_the_wire = len(frame) + (request.size + 6) * self._bytes_per_byte
        timeout = device.timeout.seconds + on_the_wire * self._wire.byte_time
        sent = Sent(request, transaction, monotonic() + _LOST_AFTER * max(timeout, 1))
        unanswered.add(sent)
        exchange = _Exchange(sent, request, is_marker)
        self._waiting[device.unit_id] = exchange
        self._wire.send(frame)
        return exchange, timeout

    def _give_up(self, device: ModbusDevice, exchange: _Exchange, started: float) -> ReadFailure:
        # A connection that has gone dead or lost its place looks just like a silent unit.
        if not device.is_serial and not self._waiting and self._answered_at < started:
            self._wire.close()
        if exchange.complaint:
            return BadReply(exchange.complaint)
        return Silence(f"timeout: no reply from unit {device.unit_id} within {device.timeout}")

    def _fail(self, failure: ReadFailure) -> None:
        for exchange in self._waiting.values():
            exchange.finish(failure)

    def _receive(self, data: bytes) -> None:
        self._heard_at = monotonic()
        try:
            replies = self._framing.decode(data)
        except BadReply as failure:
            self._wire.lose(failure)
            return
        if len(self._waiting) == 1:
            (exchange,) = self._waiting.values()
            is_noise = not replies and self._framing.has_heard
            exchange.complaint = "garbled reply: cut short or wrong checksum" if is_noise else None
        for reply in replies:
            self._deliver(reply)

    def _deliver(self, reply: Reply) -> None:
        unit = self._units.get(reply.unit)
        sent = unit.unanswered.settle(reply) if unit else None
        if sent:
            self._is_numbered = bool(reply.transaction)
            self._answered_at = self._heard_at
        exchange = self._waiting.get(reply.unit)
        if exchange is None:
            if unit is None:
                for other in self._waiting.values():
                    other.complaint = f"the reply came from unit {reply.unit}"
            return
        request, pdu = exchange.request, reply.pdu
        if reply.transaction and sent is not exchange.sent:
            return
        if exchange.is_marker and (request.is_answered_by(pdu) or request.is_refused_by(pdu)):
            failure = request.failure(pdu)
            exchange.finish(failure if isinstance(failure, Silence) else b"")
        elif sent is exchange.sent and request.is_answered_by(pdu):
            exchange.finish(pdu[2:])
        elif sent is None or sent is exchange.sent or request.is_refused_by(pdu):
            exchange.finish(request.failure(pdu))
