# @package _global_
model: prior
components: 32
patch: 3  # m: a patch is m x m pixels
size: 64  # photos are shrunk to about this many pixels squared, in training and in use
luminance: true  # false models the 2m² chrominance values alone
patches: 300000  # for each class
iterations: 100
tolerance: 0.001  # stop when the log-likelihood per patch gains less
floor: 0.0000001  # added to every variance
