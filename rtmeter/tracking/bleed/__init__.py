"""Takes the sound of ``tracker.own_channels`` out of the band's channels, with no delay."""
