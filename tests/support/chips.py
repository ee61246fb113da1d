"""A mock of a quantum annealer whose jobs can be made to fail."""

from dwave.system.testing import MockDWaveSampler

import cropdsl

QUICK = {"reads": 5, "sweeps": 20, "iterations": 1, "cluster_size": 2}


def said(result):
    return "\n".join(map(str, result.diagnostics))


class Chip(MockDWaveSampler):
    """Records its jobs. `answer` may stand in for the result of the job with that number."""

    def __init__(self, answer=lambda number: None):
        super().__init__(topology_type="pegasus", topology_shape=[4], parameter_warnings=False)
        self.answer = answer
        self.jobs = []
        self.closed = False

    def sample(self, bqm, **parameters):
        self.jobs.append(parameters)
        answer = self.answer(len(self.jobs))
        return super().sample(bqm, **parameters) if answer is None else answer

    def close(self):
        self.closed = True


def failing(numbers, error=ConnectionError):
    def answer(number):
        if number in numbers:
            raise error

    return answer


def on_chip(model, chip, **options):
    return cropdsl.solve(model, "hierarchical", cluster_solver="qpu", sampler=chip, workers=1, **QUICK, **options)
