from hypothesis import settings

pytest_plugins = ["campaign"]

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=150)
settings.register_profile("fuzz", deadline=None, database=None, max_examples=100_000)
settings.load_profile("seeded")
