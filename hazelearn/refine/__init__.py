"""One module per refiner, each with `refine(rough, weight, photo, *, options...)`.

`weight` is 0 where the rough transmission is undecided, and None if it is nowhere. A refiner that
names `field` or `thickness` is also given those parts of the estimator's `Rough`. The result is a
(B, 4, h, w) field of any size, from which a photo of any size gets t = f0 R + f1 G + f2 B + f3.
"""
