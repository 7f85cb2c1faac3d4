# What the estimator trains on. Copy this file, and give the copy as curriculum=FILE.
#
# A lesson has a `share` of the examples, and takes its `photos` from clear (data=), hazy or
# haze_free; one whose folder is not given is left out. With a `weather`, as in weather/, haze is
# simulated. Without, the photo is the example, and the target is it less its own haze.
# Its `aim` may set these, shown with their defaults:
#
#   most_paleness: 0.4   of the ground's dark channel; a pale target would teach leaving haze
#   least_paleness: 0    picks the photos that look most like haze
#   least_haze: 0, most_haze: 1   1 - t on the photo's far hills, times their share of the frame
#   least_sky: 0, most_sky: 1   share of the frame
#   least_crop: 0.7      of each side
#   foreground: 0.15     chance of one cut from another photo
#   wall: 0              chance of a plain backdrop behind such a foreground
#   turned: 0            chance of lying on its side or upside down
#   matte: 0             chance of faded shadows, in the example and its target
#   deep_black: 0.7      chance of a modern camera's black, which scanned film lacks
#   recoloring: 0        range of the change in saturation
#   regrading: 1         scales the changes in gamma, exposure and white balance
#   trust: 0.25          weight of the loss on transmission
#   thinning: 0          without weather: the most of its own haze that the example loses
#   strength: 1          without weather: scales the change from the photo to its target
#
# With weather only:
#
#   own_haze: 0          share of the photo's own haze that stays, in the example and its target
#   camera: 1            chance of the camera stage
#   whites: 0.15         chance of a white vehicle, wall or sky that is brighter than the haze
#   most_gain: 0         haze that needs more stays, since nothing shows through it; 0 is no limit
#   cast_kept: 1         share of the light's saturation
#   brightening: 1       gain on the light, up to full daylight
#   shade_kept: 1, dullness_kept: 1   powers on the scene's shade and vividness
#   glow_kept: 1         share of the lamps' glow
#   sky_kept: 0          share of the sky that stays as it is seen
#   least_lightness: 0   the target is lifted to this, or to nearly the input's if that is less
version: 1

real-haze:
  share: 19
  photos: hazy
  aim: {most_paleness: 9, least_crop: 0.5, foreground: 0.15, deep_black: 0, recoloring: 0.35, regrading: 1.5, thinning: 0.4, strength: 1.2, trust: 0.7}

far-hills:  # a fine day's haze; overdone, since a network in doubt does too little
  share: 13
  aim: {most_paleness: 0.6, least_haze: 0.022, least_crop: 0.6, foreground: 0.25, matte: 0.15, deep_black: 0.4, recoloring: 0.4, regrading: 2.2, strength: 1.45, trust: 1.2}

fine-day:
  share: 2
  aim: {most_paleness: 9, least_crop: 0.5, deep_black: 0.3, recoloring: 0.3, trust: 0.5}

haze-free:  # pale, dim or tinted, yet to be left alone
  share: 8
  photos: haze_free
  aim: {most_paleness: 9, least_crop: 0.45, foreground: 0.05, matte: 0.45, deep_black: 0, recoloring: 0.5, regrading: 2.5, trust: 0.5}

pale:  # those most like haze, more often
  share: 4
  photos: haze_free
  aim: {least_paleness: 0.3, most_paleness: 9, least_crop: 0.35, foreground: 0.1, turned: 0.2, matte: 0.15, deep_black: 0, recoloring: 0.5, regrading: 2.5, trust: 0.5}

clear:
  share: 3
  weather:
    extends: clear
    light:  # sunsets, dusk, dull days and high key: a tint, dimness or brightness is not haze
      level: [1, 0.5..1.1, 1..1.5]
      hue: [15..45, 200..240]
      saturation: [0, 0, 0..0.45]
      flatness: [0, 0..0.35]
      vividness: [1, 0.3..1.2]
      overcast: [0, 0, 0, 0.5..1, 1]
  aim: {most_paleness: 0.6, wall: 0.35, deep_black: 0, camera: 0.4, whites: 0.08}

clear-sunset:  # as orange as dust, but with deep shadows
  share: 1.5
  weather:
    extends: clear
    light: {hue: 15..45, saturation: 0.35..0.8, level: 0.9..1.3, shade: 0.5..0.85, sky_level: 1.2..1.9, vividness: 0.1..0.7}
  aim: {least_sky: 0.25, deep_black: 1, camera: 0.5, whites: 0}

clear-night:
  share: 0.5
  weather:
    extends: night
    light: {glow: 0, lamps: [0, 1..12, 1..12]}
    atmosphere: {density: 0, near_density: 0}
  aim: {most_paleness: 0.3, whites: 0}

veil:  # as benchmarks lay it over photos, whose own haze their truths keep; so none with hazy hills
  share: 18
  weather:
    extends: veil
    camera: {vignetting: 0, exposure: 1, warmth: 0, green: 0, black: 0, contrast: 0, blur: 0}
  aim: {most_haze: 0.022, own_haze: 1, foreground: 0.1, deep_black: 0.3, camera: 0.4, whites: 0.03, trust: 1}

textbook:  # the haze model to the letter, over real depth
  share: 12
  weather:
    extends: clear
    light: {shade: 0.8..1.08, vividness: 0.6..1.1}
    atmosphere:
      density: [0.08..0.6, 0.3..1.8, 1..5]
      near_density: [0, 0..0.3]
      depth_ratio: [3..12, 6..60]
      sky_distance: [1.5..6, 4..40]
      airlight: [0.68..0.96, 0.8..0.96]
      linear: [0, 1, 1, 1]
  aim: {most_paleness: 0.3, camera: 0, whites: 0.1, sky_kept: 0.3, trust: 0.5}

distance:  # blue haze behind a crisp foreground, under a sky that stays as it is
  share: 7
  weather:
    extends: distance
    light: {level: [1, 0.7..1.1], hue: [15..45, 200..240], saturation: [0, 0, 0..0.4], shade: 0.6..1.05, sky_level: [1, 0.9..1.5], vividness: 0.4..1.1}
    atmosphere: {density: [0.15..0.9, 0.15..1.5], near_density: [0, 0, 0..0.1]}
  aim: {most_paleness: 0.2, least_sky: 0.08, foreground: 0.5, most_gain: 5, sky_kept: 1, camera: 0.6, whites: 0.05, trust: 1.2}

fog:
  share: 3
  weather: {extends: fog}
  aim:
    most_paleness: 0.25
    foreground: 0.3
    most_gain: 6
    cast_kept: 0.6
    brightening: 1.05
    shade_kept: 0.55
    dullness_kept: 0.5
    glow_kept: 0.5
    least_lightness: 0.45

dust:
  share: 2
  weather: {extends: dust}
  aim:
    most_paleness: 0.25
    most_gain: 6
    cast_kept: 0.25
    brightening: 1.2
    shade_kept: 0.55
    dullness_kept: 0.8
    glow_kept: 0.5
    least_lightness: 0.45

dense:
  share: 9
  weather: {extends: dense, atmosphere: {density: [0.6..2.8, 0.6..3.6]}}
  aim: {most_sky: 0.15, turned: 0.15, cast_kept: 0.1, sky_kept: 0.5, deep_black: 0.3, camera: 0.5, trust: 0.5}

smoke:  # in a room, or all that is indoors would be left alone
  share: 8
  photos: haze_free
  weather:
    extends: dense
    light: {level: 0.75..1, saturation: [0..0.04, 0..0.12], shade: 0.8..1, vividness: 0.8..1, overcast: 0}
    atmosphere: {density: [0.3..1, 0.3..1.5, 1..3], patchiness: 0.08..0.4, airlight: 0.45..0.95, linear: [0, 1]}
  aim: {most_paleness: 0.4, most_sky: 0.05, turned: 0.5, cast_kept: 0.2, deep_black: 0.6, camera: 0.5, whites: 0.05, trust: 0.5}

night:
  share: 1.5
  weather: {extends: night}
  aim: {most_paleness: 0.3, most_gain: 6, glow_kept: 0.25, shade_kept: 0.5, whites: 0}
