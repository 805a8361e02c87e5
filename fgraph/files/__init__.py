"""Model files, and the reading and writing of bytes and text on which every format stands."""
