# Each colour of the scene lies on a line through the airlight.
estimator: haze_lines
refiner: wls
lines: 1000
patch: ${constant:PATCH}
airlight_fraction: ${constant:AIRLIGHT_FRACTION}
