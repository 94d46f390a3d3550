"""The names of a model's runs, one for each seed."""

SEEDS = (0, 1, 2)


def seed_name(model: str, seed: int) -> str:
    return f"{model}-seed-{seed}" if seed else model


def seeded(model: str) -> list[str]:
    return [seed_name(model, seed) for seed in SEEDS]


def model_of(name: str) -> str:
    return name.partition("-seed-")[0]
