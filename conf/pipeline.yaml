# Options that every method has. A file in method/ overrides them and adds its own.
working_size: 512  # estimate on about this many pixels squared; null for native size
airlight: null  # R,G,B to use in place of the estimate
refiner: guided  # a file in refiner/
t0: ${constant:T0}  # lowest transmission in recovery
sky_tolerance: 0  # K: pixels this near the airlight are restored less
guard: false  # ease off where a pixel would reach black or white
tone: none  # none, equalize, levels, contrast or stretch
denoise: 0  # 0 to 1: keep noise, JPEG blocks and stains from being amplified
exposure: 0  # 0 to 2: 1 gives back the lightness that leaves with the haze
white_balance: 0  # 0 to 1: remove the haze's colour cast
