"""Strong-motion records, in the formats of the agencies that publish them.

docs/reference/formats.md lists the formats.

- A PEER header states the quantity and the unit, also in free text such as `The units are (g)`, and ends in `NPTS=
  5372, DT= .0100 SEC` or `5372 0.0100 NPTS, DT`. Its peak is checked if it is stated, as in `PGA= .48431 G`.
- CSMIP Volume 2, in upper or mixed case, holds channels of any lengths, each with all three quantities.
- COSMOS holds one or several channels and quantities. The interval is real header value 62. Value 34 serves only if 62
  is unknown and the stated duration confirms it. A sample with the header's mark for unknown values is a gap.
- SMC and ESM hold one quantity, and GeoNet three components with all three quantities.
- K-NET and KiK-net hold one acceleration in counts. KiK-net's directions 1 to 3 are the borehole's, and 4 to 6 the
  surface's.

The channels are named `acceleration`, `velocity` and `displacement`, and are in SI. Raw counts, or a unit that does not
fit the quantity, give a channel `raw`. A quantity with another length or interval than the rest of its channel is a
separate part. COSMOS, ESM or K-NET files that are joined end to end are read as components. A number in `--part` is
taken as a position in the file wherever it can be one.

A peak that differs from the header's by over 0.2 % plus one in its last digit gives a notice. A file is refused if it
holds spectra, has a field that is not a number, exceeds 512 MiB, or has another number of samples than its header
states. PEER files may have up to eight more, which are left out.
"""
