# The patch prior alone.
estimator: gmm
working_size: 256
guard: true
prior: auto  # auto, urban, rural or a file
likelihood: corrected  # or printed, as in the thesis
patch: ${constant:PATCH}
airlight_fraction: 0.005
neutrality: 0.8  # how far the airlight is pulled towards grey
lift: 0.22  # and towards white
