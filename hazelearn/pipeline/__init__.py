"""The one path from a hazy picture to a clear one: crop, shrink, plan, measure noise, render."""
