"""Many runs: executors, the result store, statistics, figures and the report."""
