# Colour attenuation: depth grows with brightness and falls with saturation.
estimator: cap
patch: ${constant:PATCH}
scattering: 1.0  # the paper's beta
airlight_fraction: ${constant:AIRLIGHT_FRACTION}
