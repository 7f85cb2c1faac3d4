"""One module per estimator.

Each has `estimate(photo, adjust, *, options...) -> Rough`. One that needs weights also has
`load(files) -> nn.Module`, and receives the result as `model`. With `fast_model(model)`, it gets
what that returns for single CPU photos that need no gradient.
"""
