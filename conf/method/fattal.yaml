# Shading and transmission are locally uncorrelated.
estimator: fattal
refiner: wls
working_size: 256
patch: 25
airlight_fraction: ${constant:AIRLIGHT_FRACTION}
