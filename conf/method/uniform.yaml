# One transmission for the whole photo.
estimator: uniform
refiner: none
dark_fraction: 0.002  # the share of pixels taken to be black
patch: ${constant:PATCH}
airlight_fraction: ${constant:AIRLIGHT_FRACTION}
