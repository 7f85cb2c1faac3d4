images: ???  # a photo or a folder
out: ???
depth: null  # a depth file or a folder; null guesses depth from each photo
depth_preset: null  # nyu, kitti, cityscapes, middlebury or sceneflow
depth_kind: null  # depth, disparity, inverse or relative
depth_scale: null  # metres = value x scale for depth, and scale / value for disparity
depth_key: null  # the variable, in a file that holds several
beta: null  # a value, [a,list] or a range LOW..HIGH; null gives three densities that suit the depth
visibility: null  # in metres, in place of beta
airlight: 0.75..1  # grey levels, ranges of them, or colours as in [[0.8,0.85,0.9]]
tint: 0  # random colour cast of the airlight; 0.2 is strong
patchiness: 0  # unevenness of the haze; 0.5 is strong
noise: 0  # standard deviation of sensor noise
linear: false  # mix in linear light, not in sRGB values
copies: 1  # images for each photo, density and airlight
seed: 0
max_pixels: ${constant:MAX_PIXELS}
overwrite: false  # replace an earlier set instead of resuming
