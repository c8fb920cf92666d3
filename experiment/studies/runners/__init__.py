"""Where a study's runs happen: on this machine's cores, on a Dask cluster, or as emulations."""
