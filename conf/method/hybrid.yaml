# The dark channel where a patch has a dark point, the patch prior where it is confident.
extends: gmm
estimator: hybrid
refiner: sparse
omega: 0.95
saturation: 0.33  # a pixel this saturated is a dark point
dark_margin: 0.1  # and so is one this near the photo's darkest
use_gmm: true
most_spread: 0.3  # the prior decides where its posterior's spread is under this share of t
gmm_weight: 0.3  # its weight, against 1 for a dark point
