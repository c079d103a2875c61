from my_kit import delays

from fl_alloc.baselines.modeling import Model


class Downlink(Model):
    def overhead_s(self):
        return delays.BROADCAST_S
