"""A job, its task functions, and the executors that run them inline or on Ray. Only this package imports Ray."""
