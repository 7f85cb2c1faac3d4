l1: 1
fft: 0.1
