# The dark channel prior, restoring sky less.
extends: dcp
sky_tolerance: 0.2
