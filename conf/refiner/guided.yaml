radius: 40  # in working pixels
eps: 0.001
guide: grey  # or color
