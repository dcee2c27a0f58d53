"""From a container to upright BGR pictures."""
