# Each channel stretched, with no haze model.
estimator: none
refiner: none
working_size: 1024
tone: levels
