"""What is measured in the audio."""
