"""The companion: the program that steers one aircraft. For ground guidance, the station hosts its guidance loop."""
