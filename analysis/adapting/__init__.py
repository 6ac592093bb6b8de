"""A prediction that follows the specimen, with a band.

The ensemble of docs/reference/methods.md varies the parameters that a fit would. Every 25 ms, least squares weights the
copies' differences from the model, a gain and an offset. This is done with memories of 0.1, 0.5 and 2.5 s, and those
that have lately predicted best count most. A force larger than any in memory stays near the fixed model's. Offsets,
signs and the band also use only force that is at least 0.25 s old.

The parameters are first-order estimates, and share a change where the motion cannot tell them apart. A parameter that
is zero stays zero. The band is wide in the first large strokes.

A run stores the error, the coverage and the parameters against time, but not the force. In a test the model has its own
thread, for which nothing waits. If it fails, falls 5 s behind or is replaced, it is off for the rest of that run, with
the warning `adapting-off`.
"""
