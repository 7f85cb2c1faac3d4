# The photo as it is.
estimator: none
refiner: none
working_size: 64
