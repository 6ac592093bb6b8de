"""The properties that the emulated NI server answers, by NI-DAQmx's attribute numbers."""

import zlib
from typing import Any

from nidaqmx.constants import BusType, Coupling, DigitalWidthUnits, ProductCategory, UsageTypeAI

from .devices import NiDevices
from .products import DaqmxFailure, Device
from .tasks import CONTINUOUS, FINITE, SINGLE_POINT, Task

_MEASUREMENTS = {
    "voltage": UsageTypeAI.VOLTAGE,
    "iepe": UsageTypeAI.ACCELERATION_ACCELEROMETER_CURRENT_INPUT,
    "bridge": UsageTypeAI.BRIDGE,
    "ac-lvdt": UsageTypeAI.POSITION_LINEAR_LVDT,
    "thermocouple": UsageTypeAI.TEMPERATURE_THERMOCOUPLE,
    "current-loop": UsageTypeAI.CURRENT,
}
_NOT_SUPPORTED, _NOT_IN_THIS_TASK = -200197, -200452
_POLL_SECONDS = 0.005
_BUFFER_SIZES, _COUPLING = (0x186C, 0x186D), 0x0064
_REGENERATION, _ALLOW_REGENERATION, _READ_AUTO_START = 0x1453, 10097, 0x1826


def terminals_of(device: Device) -> dict[str, list[str]]:
    """List a device's terminals, by kind."""
    product, name = device.product, device.name
    lines = [f"{name}/port0/line{n}" for n in range(product.lines)]
    if product.lines and not device.chassis:
        lines += [f"{name}/port{port}/line{n}" for port in (1, 2) for n in range(8)]
    inputs, outputs = (
        (f"{name}/ai{n}" for n in range(product.inputs)),
        (f"{name}/ao{n}" for n in range(product.outputs)),
    )
    counters = [f"{name}/ctr{n}" for n in range(product.counters)]
    return {"ci": counters, "ai": list(inputs), "ao": list(outputs), "di": lines, "do": lines}


def system_property(devices: NiDevices, attribute: int) -> Any:
    """Answer a query for a property of the system."""
    names = "" if devices.unplugged else ", ".join(device.name for device in devices.present.values())
    major, minor, update = devices.driver_version
    return _look_up({0x193B: names, 0x1272: major, 0x1923: minor, 0x2F22: update}, attribute, _NOT_SUPPORTED)


def device_property(device: Device, attribute: int) -> Any:
    """Answer a query for a property of a device."""
    product, terminals = device.product, terminals_of(device)
    modes = [FINITE, CONTINUOUS, *([SINGLE_POINT] if product.single_point else [])]
    if device.failure and attribute not in (0x0631, 0x22CA, 0x29A9):
        raise DaqmxFailure(device.failure)
    known = {
        0x0631: device.product_type,
        0x0632: zlib.crc32(device.name.encode()) >> 8,
        0x22CA: device.simulated,
        0x29A9: ProductCategory[product.category].value,
        0x29B7: device.chassis or None,
        0x231E: ", ".join(terminals["ai"]),
        0x231F: ", ".join(terminals["ao"]),
        0x2320: ", ".join(terminals["di"]),
        0x2322: ", ".join(terminals["do"]),
        0x2324: ", ".join(terminals["ci"]),
        0x2991: [-0.02, 0.02] if "current-loop" in product.kinds else [],
        0x2FD2: [_MEASUREMENTS[kind].value for kind in product.kinds] + list(device.newer_measurements),
        0x2FDC: modes if product.inputs else None,
        0x2FDD: modes if product.outputs and product.output_rate else None,
        0x2997: product.output_rate if product.outputs and product.output_rate else None,
        0x299B: list(product.output_span) if product.outputs else None,
        0x2326: BusType[product.bus].value,
        0x298D: product.max_rate,
        0x298F: not product.multiplexed,
        0x2990: [-product.volts, product.volts],
    }
    return _look_up(known, attribute, _NOT_SUPPORTED)


def task_property(devices: NiDevices, task: Task, request: Any) -> Any:
    """Answer a query for a property of a task or of one of its channels."""
    attribute = request.attribute_raw
    # A query verifies the whole task, and a delta-sigma module cannot be verified without its rate.
    if hasattr(request, "channel") and task.mode is None and any(c.device.product.delay for c in task.channels):
        raise DaqmxFailure(-201087)
    match attribute:
        case 0x2FED | 0x3071 | 0x2FBD if (product := task.channel(request.channel).device.product).reports_delay:
            assert product.delay is not None
            delay = product.delay[0] / task.rate + product.delay[1]
            return {0x2FED: delay, 0x3071: DigitalWidthUnits.SECONDS.value, 0x2FBD: product.removes_delay}[attribute]
        case 0x1276:
            return task.name
        case 0x217B | 0x217F:  # The channels read, or written.
            return len(task.channels)
        case 0x217C | 0x2180:  # The lines of each digital channel.
            return 1
        case 0x1344:
            return task.rate
        case 0x1848:
            return _convert_rate(task, getattr(request, "device_names", ""))
        case 0x2F1B:
            return task.terminal("SampleClock")
        case 0x2F1E if task.reserved or not task.channels[0].device.chassis:
            return task.terminal("StartTrigger")
        case 0x1223:
            return task.queue.shape[1]
        case 0x1460:
            return task.capacity - task.queue.shape[1]
        case 0x192A:
            return task.done
        case 0x192B:
            if not devices.bench.real_time:  # Asking how far the output has got is a way of waiting for it.
                devices.bench.wait(_POLL_SECONDS)
            return task.done
        case 0x193F:
            return task.channel(request.channel).shunt_gain
        case 0x0064:
            return (Coupling.AC if task.channel(request.channel).ac_coupled else Coupling.DC).value
        case 0x21A8:
            return devices.watchdog_expired
    raise DaqmxFailure(_NOT_IN_THIS_TASK)


def set_task_property(task: Task, request: Any) -> None:
    """Set a property of a task."""
    attribute, value = request.attribute_raw, request.value_raw if hasattr(request, "value_raw") else request.value
    if attribute in _BUFFER_SIZES:
        if value and task.mode == SINGLE_POINT:
            raise DaqmxFailure(-200690)
        task.capacity = value
    elif attribute == _COUPLING:
        task.channel(request.channel).ac_coupled = value == Coupling.AC.value
    elif attribute == _REGENERATION:
        task.regenerates = value == _ALLOW_REGENERATION
    elif attribute != _READ_AUTO_START:
        raise DaqmxFailure(_NOT_IN_THIS_TASK)


def _convert_rate(task: Task, name: str) -> float:
    devices = {c.device.name: c.device for c in task.channels if name.lower() in ("", c.device.name.lower())}
    if len(devices) != 1 or not (device := devices.popitem()[1]).product.multiplexed:
        raise DaqmxFailure(_NOT_IN_THIS_TASK)
    if not device.product.has_convert_clock:
        raise DaqmxFailure(_NOT_IN_THIS_TASK)
    return task.convert_rate(device)


def _look_up(known: dict[int, Any], attribute: int, code: int) -> Any:
    if known.get(attribute) is None:
        raise DaqmxFailure(code)
    return known[attribute]
