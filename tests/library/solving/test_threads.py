"""Solves in threads are each charged for their own CPU time, which no load on the machine changes."""

import time
from concurrent.futures import ThreadPoolExecutor

import pytest

import flpbd


def burn(problem):
    while problem.seconds_left > 0:
        sum(range(1000))
    return problem.good_plan


@pytest.mark.parametrize(("policy", "method"), [("od_co", "auto"), ("ro", "auto"), ("cd_co", "paper"), ("fo", burn)])
def test_each_thread_gets_its_own_time_limit(policy, method):
    def solve(draw):
        instance = flpbd.generate(*((40, 200) if method == "auto" else (15, 30)), draw=draw, gamma=1)
        began = time.thread_time()
        result = flpbd.solve(instance, policy, method, time_limit=1)
        return result.cpu_time, time.thread_time() - began

    flpbd.solve(flpbd.generate(3, 6), policy)
    with ThreadPoolExecutor(2) as pool:
        for reported, had in pool.map(solve, [2, 3]):
            assert had > 0.8
            assert reported == pytest.approx(had, abs=0.2)
