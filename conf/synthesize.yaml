images: ???  # a photo or a folder
out: ???
layout: pairs  # hazy/, clear/ and transmission/; or same: a copy of a data set, labels and all
also_write: []  # with layout=same: [clear], [transmission] or both
only: null  # patterns of the photos to haze, as in 'images/*'; null is all but masks and depth maps
weather: null  # veil, fog, distance, dense, dust, night, mixed or a .yaml file; null is plain haze
camera: false  # add a camera's vignetting, tone, blur, noise and JPEG
depth: null  # a depth file or a folder; with no depth_model either, depth is guessed
depth_model: null  # predicts what depth= lacks: learned, a transformers model or MODULE:NAME
depth_preset: null  # nyu, kitti, cityscapes, middlebury or sceneflow
depth_kind: null  # depth, disparity, inverse or relative
depth_scale: null  # metres = value x scale for depth, and scale / value for disparity
depth_ratio: null  # farthest over nearest, for inverse depth; null is the weather's, or 10
depth_key: null  # the variable, in a file that holds several
# The next keys describe plain haze. Beside weather=, each one given replaces the preset's choice.
beta: null  # a value, [a,list] or a range LOW..HIGH; plain: three densities that suit the depth
visibility: null  # in metres, in place of beta
airlight: null  # grey levels, ranges of them, or colours as in [[0.8,0.85,0.9]]; plain: 0.75..1
tint: null  # random colour cast of that airlight; 0.2 is strong; plain: 0
patchiness: null  # unevenness of the haze; 0.5 is strong; plain: 0
noise: null  # standard deviation of sensor noise; plain: 0
linear: null  # mix in linear light, not in sRGB values; plain: false
copies: 1  # images for each photo, density and airlight
seed: 0
device: cpu  # for depth_model: auto, cpu, cuda, cuda:N or mps
max_pixels: ${constant:MAX_PIXELS}
overwrite: false  # replace an earlier set instead of resuming
