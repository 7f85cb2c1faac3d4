# @package _global_
model: estimator
steps: 10000
batch_size: 16  # over all ranks
learning_rate: 0.003
average: 0  # decay of a moving average of the weights, such as 0.999; 0 keeps the last weights
bfloat16: false  # faster where the processor has it
workers: 1  # processes that make examples
checkpoint_every: 500  # steps; validation runs then too
validation_examples: 512
depth: null  # the photos' depth files, read as `synthesize` reads them; null guesses depth
depth_preset: null
depth_kind: null
depth_scale: null
depth_key: null
depth_model: null  # predicts depth where depth= is not; null is `learned` for the next two folders
hazy: null  # real hazy photos, whose targets are worked out from their depth
haze_free: null  # photos to be left alone, such as sand, snow, sunsets and rooms
curriculum: null  # a file in place of conf/curriculum.yaml
paired: false  # fine-tune on the hazy and clear pairs in `data`
init: null  # weights to start from; with paired=true, null means the shipped ones
without: []  # evidence to withhold, for ablations: gmm, extremes, global
