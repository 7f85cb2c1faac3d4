l1: 1
perceptual: 0.04
