"""What a photo or a video carries besides its pixels."""
