"""The search for the least and the greatest value of a function over the α-cuts of its inputs."""
