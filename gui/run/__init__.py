"""The page on which a test is watched and operated.

docs/guide/run.md explains its use. These are the finer points of its behaviour:

- The badge shows the engine's state or the campaign's outcome. FAILED means that a commissioning found a fault.
- The position in the top strip is the sensor's travel from where the controller stood at the opening or the last tare.
  The plotted command counts from the sensor's zero. While Set up or Review shows something else, a test's name and
  badges are hidden, unless it is armed or waits on a live rig.
- Holding Esc down is one press, and Esc also works under the program's dialogs and menus. While a closing window waits
  for the stop, Esc or a second Ctrl-C in its terminal aborts. No panel floats over STOP. One layout is remembered for
  tests with findings, and one for the rest.
- Arm and Start are also refused if Set up has unsaved edits of the same rig under another campaign, or shows an older
  version of one of the test's files. After a campaign, Arm is refused only if Set up shows other limits, safety
  settings or actuator settings than those in force.
- Reading the sensors in Set up frees the devices. If a device does not confirm its stop on closing, the outcome becomes
  `aborted`, and the exit code is 1.
- In Limits, peaks count every sample since the first run or since "Reset peaks". The margin is from that peak to the
  abort limit, or else to the warning level. Results has the latest 500 cycles, grey where they are not steady. My plots
  holds up to 12 plots for each kind of rig. A jog's speed is from a thousandth of `return_speed` up to all of it.
- Long traces show the least and greatest sample of each stretch, so no peak is hidden. Histories span five of the
  step's longest periods, or 10 s, and loops show the latest cycle. After the test they show as much of the last run as
  the live buffer holds. Axes start at the predicted range, or a tenth of it on the friction rig, and grow to fit. Plots
  that would be under 150 px high move to another column, or behind the "Plots" button.
- The plots follow the rig's `kind`, also in a replay, and one whose channel is missing is left out. The legend says
  where force is mass times acceleration, which a replay knows by the channel name `inertial_force`. A drop stays in
  view until the next. SLIP means within the last 0.1 s.
- The force spectrum uses a Hann window over at most the last 65,536 samples in view. The stiffness plot gets a point
  from each sine, and from each frequency of a stepped sine, over the first linear model's curves. Findings are
  calculated in another process, which skips to the newest run if it falls behind. A replay shows the findings of the
  run as recorded.
- Files, run names and the causes of stored runs stay metric. Your own notes and names are never converted.
"""
