"""Many runs on one Ray: compare, reproduce and sweep."""
