"""A job, its task functions, and the executors that run them inline, on threads or on Ray."""

EXECUTORS = ("auto", "inline", "threads", "ray")
