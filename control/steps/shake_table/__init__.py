"""The steps of a shake table: stepped sines, noise and earthquakes. See docs/guide/shake-table.md."""
