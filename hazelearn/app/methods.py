"""The methods as the page offers them: a plain name, and what to expect."""

METHODS = {
    "learned": ("Learned", "A small trained network. The best start, for fog, dust and night too."),
    "hybrid": ("Hybrid", "Goes by the shadows where there are any, and by statistics elsewhere."),
    "dcp": ("Dark channel", "The classic: takes shadows to be black. Strong, but darkens skies."),
    "dcp-sky": ("Sparing the sky", "The dark channel, gentler where it is sky-coloured."),
    "cap": ("Colour attenuation", "Takes bright, pale places to be far away. Mild."),
    "haze-lines": (
        "Haze-lines",
        "Compares the same colours near and far. Vivid, and can overdo it.",
    ),
    "gmm": ("Patch prior", "Makes each small patch look like those of clear photos."),
    "fattal": ("Fattal", "Tells haze from shading. It needs colourful surfaces and thin haze."),
    "gray-world": ("Grey world", "Takes each part of the scene to be mid-grey on average."),
    "uniform": ("Uniform", "Removes one even veil, as from a window or a long lens."),
    "levels": ("Auto levels", "Stretches each colour from black to white, whatever the distance."),
    "none": ("None", "Starts from the photo as it is."),
}
