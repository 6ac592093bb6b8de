"""The products that the emulated NI server can offer, and its choice of them for a rig file."""

import math
import re
from dataclasses import dataclass, replace

from ....daq import Hardware
from ....daq.ni.devices import terminals
from ....daq.ni.settings import device_of, input_settings
from ....signals import InputError
from ....signals.errors import suggest

_TIMEBASE = 100e6
_MOST_DIVISOR = 31


class DaqmxFailure(Exception):
    """An error as the driver would report it. `counts` become the reply's metadata."""

    def __init__(self, code: int, **counts: int) -> None:
        super().__init__(code)
        self.code, self.counts = code, counts


@dataclass(frozen=True)
class Product:
    """The specification of an NI card or module."""

    category: str = "C_SERIES_MODULE"
    inputs: int = 0
    kinds: tuple[str, ...] = ()
    volts: float = 10.0
    max_rate: float = 0.0
    multiplexed: bool = False
    delay: tuple[float, float] | None = None
    """The delay of a delta-sigma converter, as sample periods plus seconds."""
    update_period: float = 0.0
    """A slow module repeats its last value for this long."""
    outputs: int = 0
    lines: int = 0
    watchdog: bool = False
    single_point: bool = False
    counters: int = 0
    bus: str = "COMPACT_DAQ"
    cold_junction: bool = False
    """Whether it has a cold-junction sensor of its own."""
    has_convert_clock: bool = True
    reports_delay: bool = False
    removes_delay: bool = False
    """Whether it takes its own filter delay out of the samples."""
    output_rate: float = 100e3
    """The highest output rate in Hz, or zero if the output has no buffer."""
    output_span: tuple[float, float] = (-10.0, 10.0)
    follows_clock: bool = True
    """Whether its output can run on an input's sample clock."""
    lines_in_group: int = 0
    """How many lines share a direction, if the directions are fixed once any of its tasks runs."""


_X_KINDS = ("voltage", "thermocouple")
_X_CARD = Product("X_SERIES_DAQ", 32, _X_KINDS, 10, 1e6, True, outputs=4, lines=32, watchdog=True, single_point=True)
_X_CARD = replace(_X_CARD, counters=4, bus="PCIE", output_rate=2.86e6)
_SMALL_USB = Product("USBDAQ", 8, ("voltage",), 10, 20e3, True, outputs=2, lines=8, bus="USB", has_convert_clock=False)
_UNLISTED = Product(inputs=4, kinds=("voltage",), max_rate=51200, delay=(32, 0.0))
PRODUCTS = {
    "PCIe-6363": _X_CARD,
    "USB-6363": replace(_X_CARD, single_point=False, bus="USB"),
    "USB-6001": replace(_SMALL_USB, output_rate=5e3, follows_clock=False),
    "USB-6009": replace(_SMALL_USB, max_rate=48e3, output_rate=0, output_span=(0.0, 5.0), follows_clock=False),
    "USB-6421": replace(_X_CARD, category="MIODAQ", single_point=False, bus="USB", output_rate=250e3),
    "USB-6218": Product("M_SERIES_DAQ", 32, _X_KINDS, 10, 250e3, True, outputs=2, lines=8, bus="USB"),
    "NI 9203": Product(inputs=8, kinds=("current-loop",), max_rate=200e3, multiplexed=True),
    "NI 9205": Product(inputs=32, kinds=("voltage",), max_rate=250e3, multiplexed=True),
    "NI 9211": Product(
        inputs=4,
        kinds=("thermocouple",),
        volts=0.08,
        max_rate=14,
        multiplexed=True,
        update_period=0.3,
        cold_junction=True,
    ),
    "NI 9215": Product(inputs=4, kinds=("voltage",), max_rate=100e3),
    "NI 9234": Product(inputs=4, kinds=("voltage", "iepe"), volts=5, max_rate=51200, delay=(40 + 5 / 512, 2.6e-6)),
    "NI 9237": Product(inputs=4, kinds=("bridge",), max_rate=50000, delay=(40 + 5 / 512, 4.5e-6)),
    "NI 9239": Product(inputs=4, kinds=("voltage",), max_rate=50000, delay=(40 + 5 / 512, 3.3e-6)),
    "NI 9260": Product(outputs=2, output_rate=51200, output_span=(-4.24, 4.24), follows_clock=False),
    "NI 9263": Product(outputs=4),
    "NI 9264": Product(outputs=16, output_rate=25e3),
    "NI 9401": Product(lines=8, lines_in_group=4),
    "NI 9403": Product(lines=32),
    "NI 9411": Product(counters=4),
    "cDAQ-9178": Product("COMPACT_DAQ_CHASSIS"),
    "cDAQ-9189": Product("COMPACT_DAQ_CHASSIS", watchdog=True),
    # These are no products of NI's. The first serves a mix of sensors that none of the above takes.
    "Universal card": replace(
        _X_CARD, cold_junction=True, kinds=(*_X_KINDS, "iepe", "bridge", "ac-lvdt", "current-loop")
    ),
    "Unlisted delta-sigma module": _UNLISTED,
    "Self-aligning delta-sigma module": replace(_UNLISTED, reports_delay=True, removes_delay=True),
}


@dataclass
class Device:
    """A product under its device name."""

    name: str
    product_type: str
    chassis: str = ""
    simulated: bool = True
    failure: int = 0
    """The error code that each query of its abilities gets, as after replugging."""
    newer_measurements: tuple[int, ...] = ()
    """The numbers of measurement types that the client does not know."""

    @property
    def host(self) -> str:
        """The name of the chassis or card whose clocks it uses."""
        return self.chassis or self.name

    @property
    def product(self) -> Product:
        return PRODUCTS[self.product_type]


def devices_for(hardware: Hardware) -> dict[str, Device]:
    """Choose the devices for a rig, by name in lower case. `[simulation.products]` overrides the choice."""
    chosen = {name.lower(): product for name, product in hardware.simulation.get("products", {}).items()}
    for product in set(chosen.values()) - PRODUCTS.keys():
        raise InputError(f"{hardware.source}: simulation.products: unknown '{product}'. {suggest(product, PRODUCTS)}")
    devices: dict[str, Device] = {}
    for _, terminal, listing in terminals(hardware):
        name = device_of(terminal)
        chassis = match[1] if (match := re.fullmatch(r"(.+)Mod\d+", name, re.IGNORECASE)) else ""
        if chassis:
            devices.setdefault(chassis.lower(), Device(chassis, chosen.get(chassis.lower(), "cDAQ-9189")))
        product = chosen.get(name.lower()) or _fitting(hardware, name, listing, bool(chassis))
        devices.setdefault(name.lower(), Device(name, product, chassis))
    return devices


def _fitting(hardware: Hardware, name: str, listing: str, is_module: bool) -> str:
    if is_module and listing != "inputs":
        return {"outputs": "NI 9263", "counters": "NI 9411"}.get(listing, "NI 9403")
    own = {key: s for key, s in hardware.sensors.items() if device_of(s.input).lower() == name.lower()}
    sensors, wiring = [s for s in own.values() if not s.is_incremental], input_settings(hardware).channel
    kinds = {"voltage" if wiring(key).loop_resistor else s.electrical for key, s in own.items()} - {"encoder"}
    for candidate in (
        ("NI 9215", "NI 9205", "NI 9234", "NI 9237", "NI 9211", "NI 9203") if is_module else ("PCIe-6363",)
    ):
        product = PRODUCTS[candidate]
        numbers = [int(re.sub(r"\D", "", sensor.input.partition("/")[2]) or 0) for sensor in sensors]
        if kinds <= set(product.kinds) and max(numbers, default=0) < product.inputs:
            return candidate
    return "Universal card"


def coerce_rate(asked: float, devices: list[Device]) -> float:
    """Round a rate in Hz up to one that the fastest delta-sigma module can make. `devices` has one for each channel."""
    for device in devices:
        product = device.product
        shared = devices.count(device) if product.multiplexed else 1
        if product.inputs and not product.update_period and asked > product.max_rate / shared:
            raise DaqmxFailure(-200077)
    master = max((d.product for d in devices if d.product.delay), key=lambda product: product.max_rate, default=None)
    if master:
        return master.max_rate / min(math.floor(master.max_rate / asked + 1e-9), _MOST_DIVISOR)
    return _TIMEBASE / math.floor(_TIMEBASE / asked + 1e-9)
