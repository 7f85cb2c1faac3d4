data_weight: 0.0001  # lambda: pull towards the rough estimate
grid: 160
