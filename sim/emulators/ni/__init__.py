"""An emulator of NI's gRPC device server.

Its modules are the 9215, 9205, 9234, 9237, 9211, 9203, 9411, 9263 and 9403. A mix of sensors that none of these takes
gets a made-up "Universal card". Its PCIe-6363 has single-point mode, and its USB-6363 does not.

It also models the decay of an IEPE bias, and the order in which a chassis and an NI 9401 take their tasks. In simulated
time, its watchdog counts only while an input runs or a line is active.
"""
