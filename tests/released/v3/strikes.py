from clinic_env import Extension


class Strikes(Extension):
    def __init__(self, chance=0.2):
        self.chance = chance
        self.prices = {"sent_home": 15.0}

    def reset(self, clinic):
        self.strike = False

    def start_day(self, day):
        self.strike = day.rng.random() < self.chance

    def end_day(self, day):
        if self.strike:
            tomorrow = day.booked
            tomorrow[:, 1:] = 0
            day.cancel(tomorrow)
            day.count("sent_home", tomorrow.sum())

    def observe(self):
        return [self.strike]
