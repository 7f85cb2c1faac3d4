smoothing: 0.1  # lambda: weight of smoothness between similar neighbours
grid: 192
