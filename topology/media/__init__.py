"""Real content: a folder of files and HLS titles as a library, and the clips that ffmpeg makes."""
