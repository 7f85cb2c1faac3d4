# The dark channel prior.
estimator: dcp
patch: ${constant:PATCH}
omega: 0.95  # the share of haze to remove
airlight_fraction: ${constant:AIRLIGHT_FRACTION}
