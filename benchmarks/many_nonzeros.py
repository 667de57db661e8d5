"""`decode` where hundreds or thousands of entries matter."""

import onebit

from . import common, problems, reference


class _AgainstGamp:
    number, repeat = 1, 3

    def time_decode(self, *_):
        onebit.decode(self.Psi, self.y)

    def track_time_over_gamp(self, *_):
        theirs = common.seconds(lambda: reference.gamp(self.Psi, self.y), 1)
        return float(common.seconds(self.time_decode, 1) / theirs)

    def track_error(self, *_):
        return float(reference.error(onebit.decode(self.Psi, self.y), self.x))

    track_time_over_gamp.unit = "times message passing"
    track_error.unit = "error"


class Photograph(_AgainstGamp):
    params, param_names = ((64, 128, 256, 512), (0.5, 4)), ("size", "bits per pixel")

    def setup(self, size, bits):
        self.Psi, self.y, self.x = problems.photograph(size, bits, 0)

    def track_products(self, *_):
        self.time_decode()
        return self.Psi.products

    track_products.unit = "products"


class Gaussian(_AgainstGamp):
    params, param_names = ((150, 300, 1000),), ("s",)

    def setup(self, s):
        self.Psi, self.y, self.x = problems.gaussian(6000, 2000, s, 0)
