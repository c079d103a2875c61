"""FedAvg on the ten digits, with new fading and a new choice of devices in every round."""

import matplotlib.pyplot as plt
import numpy as np
from scipy.special import softmax
from sklearn.datasets import load_digits

import fl_alloc
from fl_alloc.experiments import solve

USERS, ROUNDS, STEPS, STEP_SIZE = 20, 60, 5, 1.0
REWARD_J = 2e-5  # for each round that a device has waited

pixels, digits = load_digits(return_X_y=True)
features, targets = np.c_[pixels / 16, np.ones(len(digits))], np.eye(10)[digits]
held_out, rest = np.split(np.random.default_rng(0).permutation(len(digits)), [400])
# Sorted by digit, so that a device knows one or two, and it matters who takes part.
shards = np.array_split(rest[np.argsort(digits[rest], kind="stable")], USERS)
cell = fl_alloc.load_scenario(
    users=USERS, bandwidth="1 MHz", rounds=1, local_steps=STEPS, participants=4, time_price="5 mJ/s"
).replace(samples=[len(shard) for shard in shards], model_size_bit=32 * 10 * features.shape[1])


def local_update(weights, rows):
    for _ in range(STEPS):
        errors = softmax(features[rows] @ weights, axis=1) - targets[rows]
        weights = weights - STEP_SIZE * features[rows].T @ errors / len(rows)
    return weights


def train(scheme, seed):
    """After each round: the joules and seconds so far, and the held-out accuracy."""
    rng, weights = np.random.default_rng(seed), np.zeros((features.shape[1], 10))
    waited, joules, seconds = np.ones(USERS), 0.0, 0.0
    for number in range(ROUNDS):
        gain = cell.gain * rng.exponential(size=USERS)  # Rayleigh fading
        now = cell.replace(gain=gain, reward_j=REWARD_J * waited, seed=seed * ROUNDS + number)
        result = solve(now, scheme, "weighted")
        chosen = np.flatnonzero(result.participates)
        updates = [local_update(weights, shards[k]) for k in chosen]  # your training goes here
        weights = np.average(updates, axis=0, weights=cell.samples[chosen])
        waited = np.where(result.participates, 1, waited + 1)
        joules, seconds = joules + result.energy_j, seconds + result.completion_time_s
        yield joules, seconds, np.mean((features[held_out] @ weights).argmax(1) == digits[held_out])


if __name__ == "__main__":
    figure, (by_energy, by_time) = plt.subplots(
        1, 2, figsize=(7, 2.8), sharey=True, layout="constrained"
    )
    for scheme in ("optimal", "best-channel", "random-subset"):
        joules, seconds, accuracy = np.mean([list(train(scheme, k)) for k in range(5)], axis=0).T
        by_energy.plot(1e3 * joules, accuracy, label=scheme)
        by_time.plot(seconds, accuracy)
        last = accuracy[-10:].mean()
        print(f"{scheme}: {1e3 * joules[-1]:.1f} mJ, {seconds[-1]:.1f} s, accuracy {last:.2f}")
    by_energy.set(xlabel="Energy (mJ)", ylabel="Held-out accuracy")
    by_time.set(xlabel="Time (s)")
    by_energy.legend()
    figure.savefig("fedavg_selection.png", dpi=150)
