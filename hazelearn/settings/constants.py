"""Defaults that function signatures share. Config files refer to them as `${constant:NAME}`."""

METHOD = "learned"
STRENGTH = 1.0
T0 = 0.1
PATCH = 15
AIRLIGHT_FRACTION = 0.001
MAX_PIXELS = 300_000_000
JPEG_QUALITY = 95
MEMORY_FRAMES = 30
CONFIG_VERSION = 1
RECOVERY = ("t0", "sky_tolerance", "guard")
FINISHING = ("denoise", "exposure", "white_balance")

LUMA = (0.299, 0.587, 0.114)

# The clipping guard leaves a correction alone up to the knee, as a share of the room a pixel has
# before black or white, then eases towards the ceiling. The margin survives 8-bit rounding.
GUARD_KNEE = 0.8
GUARD_CEILING = 0.97
GUARD_MARGIN = 3 / 255

# Beyond strength 1, the extra correction approaches this share of the room that is left.
EXTRA_CEILING = 1.0

# Grain is judged on a copy of this side, against the mean over windows of this radius.
GRAIN_SIDE, SMOOTHING_RADIUS = 192, 3
# Below the first RMS contrast a place is featureless; above the second it shows structure.
CALM_CONTRAST = (0.5 / 255, 1.1 / 255)
# White noise has about this share of its fine energy in the coarser band. Fine contrast above the
# ceiling is texture, since shrinking leaves less noise than that.
NOISE_SHARE, NOISE_CEILING = 0.15, 2.5 / 255
# Departures from the base count as grain up to these sizes: amid structure, and where it is calm.
GRAIN_LIMITS = (2 / 255, 14 / 255)

# White balance moves a colour at most this many times as far as it takes to make it grey.
PAST_GREY = 1.1
CELL = 6  # the side of the cells that the estimator's network sees, in pixels
GROUND_DEPTH = 0.85  # of the farthest ground in the estimator's depth map; the sky has 1
