import os

os.environ.setdefault("OMP_NUM_THREADS", "1")  # the tests already run in parallel

from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")
