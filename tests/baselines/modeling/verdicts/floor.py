from fl_alloc.baselines.modeling import Model


# Quantisation leaves an error floor, so the rounds have a pole at q = 10.97. From12 keeps to the
# right side of it.
class Floor(Model):
    least = 1

    def upload_bits(self):
        return super().upload_bits() * self.variable("q") / 32

    def rounds(self):
        return super().rounds() / (1 - 4e6 / 4 ** self.variable("q"))

    def constraints(self):
        return [self.variable("q") >= self.least, self.variable("q") <= 32]


class From12(Floor):
    least = 12
