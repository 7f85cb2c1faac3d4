# @package _global_
defaults:
  - /loss: l1
  - /optimizer: adamw
  - /schedule: cosine

model: network
network: ???  # MODULE:NAME or FILE.py:NAME of what makes an nn.Module, or aod-net or gunet
args: {}  # for it, as in args.width=32
multiple: null  # the sides of its input are padded to a multiple of this
range: null  # its black and white, such as -1..1; null is 0..1
output_range: null  # if that differs for its result
mean: null  # [R,G,B], subtracted from its input, which is then divided by std
std: null
output: null  # the index or key of the result, if it returns several
scale_weight: 1  # of the loss on each of its outputs at a smaller scale
init: null  # weights to start from
paired: false  # train on the hazy and clear pairs in `data`, not on simulated haze
hazy: null  # with clear=, in place of data=: the two folders of pairs in any other layout
clear: null
weather: veil  # of the simulated haze: a preset or a file
camera: false  # simulate the camera too
depth: null  # the photos' depth files, read as `synthesize` reads them; null guesses depth
depth_preset: null
depth_kind: null
depth_scale: null
depth_key: null
crop: 128  # pixels a side
rotate: false  # give the crops random quarter turns
steps: 10000  # raise it to go on from the checkpoint
batch_size: 16  # over all ranks
learning_rate: 0.001
clip: 1  # the gradient's greatest norm, or null
average: 0.999  # decay of a moving average of the weights; 0 keeps the last weights
bfloat16: false  # faster where the processor has it
workers: 1  # processes that make examples
checkpoint_every: 500  # steps; validation runs then too
validation_examples: 128
validation: null  # pairs to score whole, in place of held-out crops: DIR, or val for data's own
