sigma: 0.06  # allowed RMS departure from the rough estimate
edge_weights: true  # let the transmission bend at Canny edges
grid: 64  # solve on about this many pixels squared; null for the working size
iterations: 300
