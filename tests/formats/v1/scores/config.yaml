config_version: 1
data: set
out: scores
methods:
- none
- dcp
options: {}
custom: {}
baseline: null
ssim: gaussian
fade: auto
kept_photos: 0
kept_sets: []
report: false
seed: 0
device: auto
max_pixels: 300000000
overwrite: false
