data: null  # a data set as downloaded, or a folder of data sets
hazy: null  # in place of data: a folder of hazy photos, in any layout
clear: null  # and the folder of their truths
split: null  # score only this one, such as test
out: ???
methods: [none, dcp, hybrid, learned]  # or all
options: {}  # for every method that has them, as in options.working_size=null
custom: {}  # further rows: custom.NAME.folder=DIR, .callable=MODULE:NAME, .weights=FILE or .method=NAME
baseline: null  # for paired differences; null is the first method
metrics: []  # further scores: lpips, niqe, brisque, scorecard or MODULE:NAME
columns: []  # of table.tex, such as [psnr,lpips,parameters,multiply_adds]; empty fits a paper's column
detector: null  # score mAP on labelled data: a transformers model's name or folder, or MODULE:NAME
classes: {}  # the detector's names for the data's classes, as in classes.motorbike=motorcycle
ssim: gaussian  # gaussian, uniform, luma or shrink
fade: auto  # fog density; auto is where there is no truth, if FADE is installed
kept_photos: 0  # also dehaze this many clear photos of each set, to see how well they are kept
kept_sets: []  # the sets to take those from; empty is all
save_images: false  # keep every result, in out/images/METHOD/
report: true  # write report.html
seed: 0  # of the bootstrap
device: auto
max_pixels: ${constant:MAX_PIXELS}
overwrite: false  # score afresh instead of resuming
