"""The calls of NI's gRPC device protocol, under their own names. Each gives the fields of its reply."""

import math
from typing import Any

import numpy as np
from nidaqmx import constants as ni
from nidaqmx.utils import unflatten_channel_string

from .devices import NiDevices
from .products import DaqmxFailure, coerce_rate
from .properties import terminals_of
from .tasks import CONTINUOUS, FINITE, SINGLE_POINT, Channel, Task, counts_at

Reply = dict[str, Any] | None

_WAIT_STRIDE = 0.005
_NULLING_SAMPLES = 256


class NiCalls:
    """The handlers of the calls that the emulator serves."""

    def __init__(self, devices: NiDevices) -> None:
        self._devices, self._bench = devices, devices.bench

    def task(self, request: Any) -> Task:
        if request.task.name not in self._devices.tasks:
            raise DaqmxFailure(-200088)
        return self._devices.tasks[request.task.name]

    def CreateTask(self, request: Any) -> Reply:
        name = request.session_name or f"_unnamedTask<{id(request):X}>"
        is_new = name not in self._devices.tasks
        self._devices.tasks.setdefault(name, Task(name))
        return {"task": {"name": name}, "new_session_initialized": is_new}

    def ClearTask(self, request: Any) -> Reply:
        self.StopTask(request)
        del self._devices.tasks[request.task.name]

    def _add(self, request: Any, kind: str, terminal: str) -> Channel:
        task, device = self.task(request), self._devices.find(terminal)
        offered = terminals_of(device)[kind]
        if kind == "ai" and not device.chassis:
            offered += [f"{device.name}/_ao{n}_vs_aognd" for n in range(device.product.outputs)]
        if terminal.lower() not in map(str.lower, offered):
            raise DaqmxFailure(-200170)
        task.kind = kind
        task.channels.append(Channel(terminal.lower(), device, request))
        return task.channels[-1]

    def _add_input(self, request: Any, electrical: str, scale: float = 1.0) -> None:
        product = self._devices.find(request.physical_channel).product
        if electrical not in product.kinds:
            raise DaqmxFailure(-200431)
        if electrical in ("voltage", "iepe") and request.max_val / scale > product.volts:
            raise DaqmxFailure(-200077)
        channel, output = self._add(request, "ai", request.physical_channel), self._devices.output
        channel.scale, channel.ac_coupled = scale, bool(product.delay) and "iepe" in product.kinds
        self._wire(channel)
        channel.level = self._devices.read_back(channel.terminal)
        if output:
            internal = output.output.replace("/", "/_") + "_vs_aognd"
            channel.reads_output = channel.terminal in (internal.lower(), (output.readback or "").lower())

    def _wire(self, channel: Channel) -> None:
        for row, (name, sensor) in enumerate(self._bench.hardware.sensors.items()):
            if sensor.input.lower() == channel.terminal:
                wiring = self._devices.settings.channel(name)
                channel.row, channel.conditioner_delay = row, wiring.delay
                channel.scale *= wiring.loop_resistor or 1.0

    def CreateAICurrentChan(self, request: Any) -> Reply:
        _require(request.units_raw, ni.CurrentUnits.AMPS)
        if request.shunt_resistor_loc_raw == ni.CurrentShuntResistorLocation.EXTERNAL.value:
            self._add_input(request, "voltage", 1 / request.ext_shunt_resistor_val)
        else:
            self._add_input(request, "current-loop")

    def CreateCILinEncoderChan(self, request: Any) -> Reply:
        _require(request.units_raw, ni.LengthUnits.TICKS)
        _require(request.decoding_type_raw, ni.EncoderType.X_4)
        if self.task(request).channels:  # A task has only one counter.
            raise DaqmxFailure(-200147)
        self._wire(self._add(request, "ci", request.counter))

    def ReadCounterU32Ex(self, request: Any) -> Reply:
        task, count = self.task(request), request.num_samps_per_chan
        if not task.running:
            raise DaqmxFailure(-200983)
        is_whole = self._wait(task, lambda: task.queue.shape[1] >= count, request.timeout)
        task.raise_error(read=0)
        values, task.queue = task.queue[0, :count].astype(int).tolist(), task.queue[:, count:]
        return {"status": 0 if is_whole else -200284, "read_array": values, "samps_per_chan_read": len(values)}

    def CreateAIVoltageChan(self, request: Any) -> Reply:
        self._add_input(request, "voltage")

    def CreateAIAccelChan(self, request: Any) -> Reply:
        if self._devices.find(request.physical_channel).chassis and not 0.002 <= request.current_excit_val <= 0.0021:
            raise DaqmxFailure(-200077)
        _require(request.units_raw, ni.AccelUnits.G)
        _require(request.sensitivity_units_raw, ni.AccelSensitivityUnits.MILLIVOLTS_PER_G)
        self._add_input(request, "iepe", 1000 / request.sensitivity)
        self.task(request).channels[-1].bias_decay = self._devices.bias_decay

    def CreateAIBridgeChan(self, request: Any) -> Reply:
        self._add_input(request, "bridge", 1.0 if request.units_raw == ni.BridgeUnits.VOLTS_PER_VOLT.value else 1e3)

    def CreateAIPosLVDTChan(self, request: Any) -> Reply:
        _require(request.units_raw, ni.LengthUnits.METERS)
        _require(request.sensitivity_units_raw, ni.LVDTSensitivityUnits.MILLIVOLTS_PER_VOLT_PER_MILLIMETER)
        self._add_input(request, "ac-lvdt", 1 / request.sensitivity)

    def CreateAIThrmcplChan(self, request: Any) -> Reply:
        _require(request.units_raw, ni.TemperatureUnits.DEG_C)
        self._add_input(request, "thermocouple")
        has_sensor = self._devices.find(request.physical_channel).product.cold_junction
        if request.cjc_source_raw == ni.CJCSource.BUILT_IN.value and not has_sensor:
            raise DaqmxFailure(-200576)

    def CreateAOVoltageChan(self, request: Any) -> Reply:
        least, most = self._devices.find(request.physical_channel).product.output_span
        if request.min_val < least or request.max_val > most:
            raise DaqmxFailure(-200077)
        self._add(request, "ao", request.physical_channel)

    def CreateDIChan(self, request: Any) -> Reply:
        self._add(request, "di", request.lines)

    def CreateDOChan(self, request: Any) -> Reply:
        self._add(request, "do", request.lines)

    def CfgSampClkTiming(self, request: Any) -> Reply:
        task = self.task(request)
        has_single_point = all(channel.device.product.single_point for channel in task.channels)
        if request.sample_mode_raw not in (CONTINUOUS, FINITE, *([SINGLE_POINT] if has_single_point else [])):
            raise DaqmxFailure(-200077)
        if task.kind == "ao" and request.rate > task.channels[0].device.product.output_rate:
            raise DaqmxFailure(-200077)
        task.mode, task.clock_source = request.sample_mode_raw, request.source
        task.rate = coerce_rate(request.rate, [channel.device for channel in task.channels if task.kind == "ai"])
        task.size = task.capacity = request.samps_per_chan

    def CfgDigEdgeStartTrig(self, request: Any) -> Reply:
        self.task(request).trigger = request.trigger_source

    def DisableStartTrig(self, request: Any) -> Reply:
        self.task(request).trigger = ""

    def TaskControl(self, request: Any) -> Reply:
        task = self.task(request)
        if request.action_raw == ni.TaskMode.TASK_RESERVE.value:
            self._devices.reserve(task)
            task.reserved = True
        elif request.action_raw == ni.TaskMode.TASK_COMMIT.value:
            self._devices.commit(task)
            task.reserved = task.committed = True
        elif request.action_raw == ni.TaskMode.TASK_UNRESERVE.value:
            task.reserved = task.committed = False

    def StartTask(self, request: Any) -> Reply:
        task = self.task(request)
        self._devices.commit(task)
        now = self._bench.now
        if task.kind == "ao" and task.mode not in (SINGLE_POINT, None) and task.queue.shape[1] < 2:
            raise DaqmxFailure(-200609 if task.queue.size else -200462)
        task.running, task.done, task.clock_stopped = True, 0, math.inf
        task.began = None if task.trigger or task.clock_source else now
        if task.kind == "ci":
            task.channels[0].null = float(counts_at(self._bench, task.channels[0], np.array([now]))[0])
        if task.kind == "do":  # A line that was never written may come up low.
            terminal = task.channels[0].terminal
            self._devices.drive(terminal, self._devices.levels.get(terminal, False))
        for master in self._devices.running("ai") if task.kind == "ao" and not task.trigger else ():
            if master.began is not None and task.clock_source == master.terminal("SampleClock"):
                task.began, task.master = (
                    master.began + math.ceil((now - master.began) * master.rate) / master.rate,
                    master,
                )
        if task.kind == "ai":
            task.queue = np.empty((len(task.channels), 0))
            for output in (*self._devices.running("ao"), *self._devices.running("ci")):
                follows = output.clock_source == task.terminal("SampleClock")
                if output.began is None and (follows or output.trigger == task.terminal("StartTrigger")):
                    output.began, output.master = now, task if follows else None

    def StopTask(self, request: Any) -> Reply:
        task = self.task(request)
        task.running, task.error, task.clock_stopped = False, 0, min(task.clock_stopped, self._bench.now)
        if task.kind == "ao":
            task.queue = np.empty((1, 0))

    def _wait(self, task: Task, is_ready: Any, timeout: float, due: float = 0.0) -> bool:
        end = self._bench.now + (math.inf if timeout < 0 else timeout)
        while not (is_ready() or task.error) and task.running and (before := self._bench.now) < end:
            self._bench.wait_until(min(due if due > before else before + _WAIT_STRIDE, end))
            if self._bench.now == before:  # The bench has closed.
                raise DaqmxFailure(-88709)
        return is_ready()

    def ReadAnalogF64(self, request: Any) -> Reply:
        task, count = self.task(request), request.num_samps_per_chan
        if stall := self._devices.host_stall:
            self._devices.host_stall = 0.0
            self._bench.wait(stall)
        if task.began is None or not task.running:
            raise DaqmxFailure(-200983)
        count = task.queue.shape[1] if count < 0 else count
        if request.array_size_in_samps < count * len(task.channels):
            raise DaqmxFailure(-200229)
        due = task.began + (task.done - task.queue.shape[1] + count - 1) / task.rate + task.readable_after
        is_whole = self._wait(task, lambda: task.queue.shape[1] >= count, request.timeout, due)
        task.raise_error(read=0)
        block, task.queue = task.queue[:, :count], task.queue[:, count:]
        values = block.ravel().tolist()
        return {"status": 0 if is_whole else -200284, "read_array": values, "samps_per_chan_read": block.shape[1]}

    def WriteAnalogF64(self, request: Any) -> Reply:
        task, levels = self.task(request), np.array(request.write_array)
        span = task.channels[0].request
        if not ((levels >= span.min_val) & (levels <= span.max_val)).all():
            raise DaqmxFailure(-200561, written=0)
        self._wait(task, lambda: task.capacity - task.queue.shape[1] >= levels.size, request.timeout)
        task.raise_error(written=0)
        taken, limit = levels[: task.capacity - task.queue.shape[1]], self._devices.write_limit
        taken = taken[:limit] if task.running else taken
        if taken.size:
            task.queue, task.last_written = np.hstack((task.queue, taken[None, :])), taken
        if taken.size < levels.size:
            raise DaqmxFailure(-200292, written=taken.size)
        return {"samps_per_chan_written": taken.size}

    def WriteAnalogScalarF64(self, request: Any) -> Reply:
        task = self.task(request)
        span = task.channels[0].request
        task.raise_error()
        if task.mode not in (SINGLE_POINT, None) or not task.running:
            raise DaqmxFailure(-200846)
        if not span.min_val <= request.value <= span.max_val:
            raise DaqmxFailure(-200561)
        task.last_written = np.array([request.value])
        self._devices.put_out(task.channels[0].terminal, request.value)

    def ReadDigitalLines(self, request: Any) -> Reply:
        wired = self._devices.lines.get(self.task(request).channels[0].terminal) == "interlock"
        level = wired and self._bench.rig.interlock_closed != ("interlock" in self._devices.active_low)
        return {"read_array": bytes([level]), "samps_per_chan_read": 1, "num_bytes_per_samp": 1}

    def WriteDigitalLines(self, request: Any) -> Reply:
        if self._devices.watchdog_expired:
            raise DaqmxFailure(-200678)
        self._devices.drive(self.task(request).channels[0].terminal, bool(request.write_array[0]))
        return {"samps_per_chan_written": 1}

    def _bridges(self, request: Any) -> list[Channel]:
        task = self.task(request)
        self._devices.reserve(task)
        channels = [channel for channel in task.channels if request.channel.lower() in ("", channel.terminal)]
        if not all(hasattr(channel.request, "bridge_config_raw") for channel in channels):
            raise DaqmxFailure(-200452)
        return channels

    def PerformBridgeOffsetNullingCalEx(self, request: Any) -> Reply:
        now = np.full((len(self._bench.hardware.sensors), _NULLING_SAMPLES), self._bench.now)
        for channel in self._bridges(request):
            channel.null = 0.0 if channel.row is None else float(self._bench.measure(now)[channel.row].mean())

    def PerformBridgeShuntCalEx(self, request: Any) -> Reply:
        for channel in self._bridges(request):
            # A shunt unbalances a bridge by R / (4 Rs + 2 R), so a wrong R gives a wrong gain.
            expected, true = (
                resistance / (4 * request.shunt_resistor_value + 2 * resistance)
                for resistance in (request.bridge_resistance, channel.request.nominal_bridge_resistance)
            )
            channel.shunt_gain = self._devices.shunt_gain * expected / true

    def CreateWatchdogTimerTaskEx(self, request: Any) -> Reply:
        if not self._devices.find(request.device_name).product.watchdog:
            raise DaqmxFailure(-200662)
        name = request.session_name
        self._devices.tasks[name] = Task(name, "watchdog", timeout=request.timeout)
        return {"task": {"name": name}, "new_session_initialized": True}

    def CfgWatchdogDOExpirStates(self, request: Any) -> Reply:
        states = dict(zip(unflatten_channel_string(request.channel_names), request.expir_state_array, strict=True))
        named = {*map(str.lower, states), *(line for line, key in self._devices.lines.items() if key == "interlock")}
        for line, state in states.items():
            device = self._devices.find(line)
            if self._devices.needs_every_expiry_state and {*map(str.lower, terminals_of(device)["do"])} - named:
                raise DaqmxFailure(-201481)
            if state != ni.Level.NO_CHANGE.value:
                self.task(request).channels.append(Channel(line.lower(), device, state == ni.Level.HIGH.value))

    def ControlWatchdogTask(self, request: Any) -> Reply:
        if request.action_raw == ni.WDTTaskAction.CLEAR_EXPIRATION.value:
            self._devices.watchdog_expired = False
        elif self._devices.watchdog_expired:
            raise DaqmxFailure(-200644)
        self.task(request).began = self._bench.now

    def GetErrorString(self, request: Any) -> Reply:
        return {"error_string": f"Error {request.error_code} of the emulated server."}


def _require(given: int, modelled: Any) -> None:
    if given != modelled.value:
        raise DaqmxFailure(-200077)
