# What the estimator trains on. Each lesson has a share of the examples, a weather as in weather/,
# and an aim. hazelearn/training/lessons.py explains the aim's numbers.
clear:
  share: 5
  weather:
    extends: clear
    light:  # sunsets, dusk and dull days: a tint or dimness alone is not haze
      level: [1, 1, 1, 0.5..1.1]
      hue: [15..45, 200..240]
      saturation: [0, 0, 0, 0..0.45]
      vividness: [1, 1, 0.4..1.2]
      overcast: [0, 0, 0, 0, 0.5..1, 1]
  aim: {most_paleness: 0.4, most_mist: 0.02, deep_black: 0, camera: 0.4, whites: 0.08}

clear-sunset:  # as orange as dust, but with deep shadows
  share: 2
  weather:
    extends: clear
    light: {hue: 15..45, saturation: 0.35..0.8, level: 0.9..1.3, shade: 0.5..0.85, sky_level: 1.2..1.9, vividness: 0.1..0.7}
  aim: {most_mist: 0.04, least_sky: 0.25, deep_black: 1, camera: 0.5, whites: 0}

clear-night:
  share: 1
  weather:
    extends: night
    light: {glow: 0, lamps: [0, 1..12, 1..12]}
    atmosphere: {density: 0, near_density: 0}
  aim: {most_paleness: 0.3, most_mist: 0.04, deep_black: 0.7, whites: 0}

veil:
  share: 29
  weather:
    extends: veil
    camera: {vignetting: 0, exposure: 1, warmth: 0, green: 0, black: 0, contrast: 0, blur: 0}
  aim: {foreground: 0.1, deep_black: 0.3, camera: 0.4, whites: 0.03, trust: 1}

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
  aim: {most_paleness: 0.3, most_mist: 0.05, camera: 0, whites: 0.1, sky_kept: 0.3, trust: 0.5}

clouds:  # grey clouds look like haze over dark ground, and must stay as they are
  share: 4
  weather:
    extends: distance
    light: {level: 0.75..1.1, shade: 0.45..1, sky_level: 0.9..1.7, vividness: 0.1..0.7}
    atmosphere: {density: [0, 0..0.5], near_density: [0, 0..0.1], blueness: 0..0.1, horizon_match: 0.8..1}
  aim: {most_paleness: 0.3, most_mist: 0.03, least_sky: 0.3, sky_kept: 1, camera: 0.6, whites: 0, trust: 0}

daylight:  # haze over a sunlit scene, which needs no more light afterwards
  share: 14
  weather:
    extends: distance
    light: {overcast: [0, 0.5..1], vividness: 0.9..1.2}
    atmosphere:
      density: [0.2..0.8, 0.3..1.2, 0.6..2.2]
      near_density: [0, 0..0.2, 0..0.6]
      depth_ratio: [3..10, 5..60]
      sky_distance: 2..6
      layer_height: 0
      airlight: 0.55..0.97
      horizon_match: [0, 0..0.7]
  aim: {most_paleness: 0.16, most_mist: 0.015, foreground: 0.55, deep_black: 0.9, most_gain: 12, camera: 0.7}

fog:
  share: 7
  weather: {extends: fog}
  aim:
    most_paleness: 0.25
    most_mist: 0.03
    foreground: 0.3
    most_gain: 8
    cast_kept: 0.6
    brightening: 1.05
    shade_kept: 0.55
    dullness_kept: 0.2
    glow_kept: 0.5
    least_lightness: 0.45

dust:
  share: 5
  weather: {extends: dust}
  aim:
    most_paleness: 0.25
    most_mist: 0.03
    most_gain: 7
    cast_kept: 0.17
    brightening: 1.2
    shade_kept: 0.55
    dullness_kept: 0.8
    glow_kept: 0.5
    least_lightness: 0.45

distance:
  share: 7
  weather: {extends: distance}
  aim: {most_paleness: 0.16, most_mist: 0.015, foreground: 0.35, most_gain: 8, sky_kept: 1, camera: 0.6}

dense:
  share: 11
  weather: {extends: dense, atmosphere: {density: [0.6..2.8, 0.6..3.6]}}
  aim: {most_sky: 0.15, cast_kept: 0.1, sky_kept: 0.5, deep_black: 0.3, camera: 0.5, trust: 0.5}

night:
  share: 3
  weather: {extends: night}
  aim: {most_paleness: 0.3, most_mist: 0.05, most_gain: 6, glow_kept: 0.25, shade_kept: 0.5, whites: 0}
