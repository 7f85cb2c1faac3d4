version: 1
fog:
  share: 1
  weather: {extends: fog}
  aim: {most_gain: 6}
real:
  share: 1
  photos: hazy
  aim: {thinning: 0.4, strength: 1.2}
