"""Start and stop all that `wassily run` must, with no table: the floor under any run's time."""

import gc

from wassily.gates.validator import validate, validating_apart
from wassily.start_up import prepare_process
from wassily.tasks.environment import keep_out_of_prefect_home

prepare_process()
gc.disable()
keep_out_of_prefect_home()
with validating_apart():
    from wassily.flows.server.choice import prefect_server
    from wassily.gates.suites import Check

    with prefect_server() as server:
        import pandas  # noqa: F401
        import scipy.linalg  # noqa: F401
        from prefect import flow

        with server.connected():
            flow(lambda: validate([Check("gate", "", [0], 1, 1, False, True)]), name="empty")()
gc.freeze()
