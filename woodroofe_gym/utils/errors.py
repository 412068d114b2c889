"""The error and the warning of work that fails after it has started."""


class WorkerError(RuntimeError):
    """A worker or the scheduler was lost. Finished work is kept."""


class AgentFailedWarning(UserWarning):
    """An agent failed, and was left out of a comparison. The result's `failures` says why."""
