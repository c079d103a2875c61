ETA = 0.6
