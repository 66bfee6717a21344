source: Li, Chen, Yuan and Li 2016, Journal of Modern Power Systems and Clean Energy 4(4). Loads are those of the peak.
heat_capacity: 4.2
