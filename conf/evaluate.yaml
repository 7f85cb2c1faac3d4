data: ???  # a data set, or a folder of data sets
out: ???
methods: [none, dcp, hybrid, learned]  # or all
options: {}  # for every method that has them, as in options.working_size=null
custom: {}  # further rows: custom.NAME.folder=DIR, .callable=MODULE:NAME or .method=NAME
baseline: null  # for paired differences; null is the first method
ssim: gaussian  # gaussian, uniform, luma or shrink
fade: auto  # fog density; auto is where there is no truth, if FADE is installed
kept_photos: 0  # also dehaze this many clear photos of each set, to see how well they are kept
kept_sets: []  # the sets to take those from; empty is all
report: true  # write report.html
seed: 0  # of the bootstrap
device: auto
max_pixels: ${constant:MAX_PIXELS}
overwrite: false  # score afresh instead of resuming
