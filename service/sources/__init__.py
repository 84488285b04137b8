"""Where signal comes from: recordings, devices and the simulator."""
