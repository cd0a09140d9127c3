"""Start or join a Dask cluster, and keep it supplied with tasks."""
