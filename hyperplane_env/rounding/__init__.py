"""From a batch of hyperplanes to their cuts: one interface, `Rounding`, over two back ends."""
