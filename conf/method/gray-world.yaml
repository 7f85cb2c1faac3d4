# Every neighbourhood of the clear scene averages to mid-grey.
estimator: gray_world
patch: 31
airlight_fraction: 0.01
